package job

import (
	"encoding/json"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"testing"

	"github.com/google/jsonschema-go/jsonschema"

	"github.com/casimir/casimir/daemon/job/internal/document"
)

const repository = "../.."

func readText(t testing.TB, path string) string {
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func fitsSchema(t *testing.T, text string) error {
	var schema jsonschema.Schema
	var value any
	if json.Unmarshal(Schema(), &schema) != nil || json.Unmarshal([]byte(text), &value) != nil {
		t.Fatal("not JSON")
	}
	resolved, err := schema.Resolve(nil)
	if err != nil {
		t.Fatal(err)
	}
	return resolved.Validate(value)
}

func TestTheShippedSchemaIsCurrentAndStrict(t *testing.T) {
	if readText(t, repository+"/configs/job.schema.json") != string(Schema()) {
		t.Error("run: go run ./cmd/casimir schema > configs/job.schema.json")
	}
	for _, text := range []string{
		`{"model": {"coupling": 0.1}}`,
		`{"model": {"coupling": 0.1, "g": 1}, "time": {"total": 15}}`,
		`{"model": {"coupling": 0.1, "protocol": "flip"}, "time": {"total": 15}}`,
		`{"model": {"coupling": 0.1}, "sweep": {"time.total": {"from": 1}}}`,
	} {
		if fitsSchema(t, text) == nil {
			t.Errorf("the schema takes %s", text)
		}
	}
}

func TestEveryExampleJobPlansAndFitsTheSchema(t *testing.T) {
	count := 0
	err := filepath.WalkDir(repository+"/configs/jobs", func(path string, _ fs.DirEntry, err error) error {
		if err != nil || filepath.Ext(path) != ".toml" {
			return err
		}
		count++
		j, err := Load(path)
		if err == nil {
			err = fitsSchema(t, asJSON(t, mustPlan(t, asJSON(t, j)).Job()))
		}
		if err != nil {
			t.Errorf("%s: %v", path, err)
		}
		return nil
	})
	if err != nil || count == 0 {
		t.Fatal(count, err)
	}
}

func TestEveryProfileIsSound(t *testing.T) {
	for name, profile := range Profiles() {
		if err := profile.Check(); err != nil || profile.Description == "" {
			t.Errorf("%s: %v", name, err)
		}
	}
	wantError(t, Device{SampleRate: "1 GS/s", OnLevel: new(2.0)}.Check(), InvalidJob, "device.on_level", "")
}

// Each line that the starter offers in a comment must work when it is switched on.
func TestTheStartersCommentsAreValid(t *testing.T) {
	offered := regexp.MustCompile(`(?m)^# (\[|"?[a-z_.0-9]+"? = )`)
	text, sweep, _ := strings.Cut(offered.ReplaceAllString(string(Starter()), "$1"), "[sweep]")
	if j := mustPlan(t, text).Job(); j.Loss.CavityT1 == "" || !*j.Search.Refine {
		t.Errorf("the comments stayed off: %s", asJSON(t, j))
	}
	mustPlan(t, string(Starter())+"[sweep]"+sweep)
}

func TestTheManualsExamplesRun(t *testing.T) {
	pages, _ := filepath.Glob(repository + "/docs/*.md")
	block := regexp.MustCompile("(?s)```toml\n(.*?)```")
	for _, page := range append(pages, repository+"/README.md") {
		for _, match := range block.FindAllStringSubmatch(readText(t, page), -1) {
			var err error
			switch text := match[1]; {
			case strings.HasPrefix(text, "# daemon"): // package daemon loads these
			case strings.HasPrefix(text, "# device"):
				var d Device
				if d, err = ParseDevice([]byte(text)); err == nil {
					err = d.Check()
				}
			case strings.HasPrefix(text, "# fragment"):
				_, err = Parse([]byte(text))
			default:
				mustRun(t, text)
			}
			if err != nil {
				t.Errorf("%s: %v\n%s", page, err, match[1])
			}
		}
	}
}

func TestTheManualNamesEveryKey(t *testing.T) {
	var manual string
	pages, _ := filepath.Glob(repository + "/docs/*.md")
	for _, page := range pages {
		manual += readText(t, page)
	}
	keys := document.Leaves(reflect.TypeFor[Job]())
	for key := range document.Fields(reflect.TypeFor[Finding]()) {
		keys[key] = reflect.StructField{}
	}
	for key := range document.Fields(reflect.TypeFor[Result]()) {
		keys[key] = reflect.StructField{}
	}
	for key := range keys {
		if !strings.Contains(manual, "`"+key+"`") && !strings.Contains(manual, "`"+strings.TrimPrefix(key, "device.")+"`") {
			t.Errorf("%s is not in the manual", key)
		}
	}
}

// Never write these folders again: they stand for what users have stored.
func TestResultsOfEverySchemaStillVerify(t *testing.T) {
	for schema := 1; schema <= resultSchema; schema++ {
		verdicts, err := Verify(t.Context(), fmt.Sprintf("testdata/stored/schema-%d", schema))
		if err != nil {
			t.Fatal(err)
		}
		for _, v := range verdicts {
			if v.Err != nil {
				t.Errorf("schema %d: %v", schema, v.Err)
			}
		}
	}
}

// A key that is decoded but never read would be ignored in silence.
func TestEveryKeyIsResolved(t *testing.T) {
	source := `"id" "priority" "sweep" "device.description"` // these do not bear on the numbers
	files, _ := filepath.Glob("internal/resolve/*.go")
	for _, file := range files {
		source += readText(t, file)
	}
	for key := range jobKeys() {
		if !strings.Contains(source, `"`+key+`"`) && !strings.HasPrefix(key, "calibrate.") {
			t.Errorf("package resolve never reads %s", key)
		}
	}
}
