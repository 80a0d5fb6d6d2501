package compatibility

import (
	"io"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/google/jsonschema-go/jsonschema"
)

func TestSubcommandsAndFlagsRemain(t *testing.T) {
	forEachRelease(t, func(r *release) {
		for line := range strings.Lines(r.read("commands.txt")) {
			words := strings.Fields(line)
			_, flags, _ := strings.Cut(r.casimir(words[0], "--help"), "\nUsage:\n  casimir "+words[0])
			_, flags, _ = strings.Cut(flags, "\nFlags:")
			for _, flag := range words[1:] {
				if !regexp.MustCompile(`(?m)^ +(-\w, )?` + flag + `[, ]`).MatchString(flags) {
					r.Errorf("casimir %s has lost %s", words[0], flag)
				}
			}
		}
	})
}

func TestMetricsRemain(t *testing.T) {
	forEachRelease(t, func(r *release) {
		address := r.serve("empty")
		r.casimir("submit", "jobs/submit/done.toml")
		response, err := http.Get("http://" + address + "/metrics")
		r.must(err)
		defer response.Body.Close()
		text, err := io.ReadAll(response.Body)
		r.must(err)
		for line := range strings.Lines(r.read("metrics.txt")) {
			words := strings.Fields(line)
			name, kind, labels := words[0], words[1], words[2:]
			if !strings.Contains(string(text), "# TYPE "+name+" "+kind+"\n") {
				r.Errorf("the %s %s is gone", kind, name)
			}
			for _, label := range labels {
				if !regexp.MustCompile(`(?m)^` + name + `(_count)?\{(.*,)?` + label + `=`).Match(text) {
					r.Errorf("%s has lost the label %s", name, label)
				}
			}
		}
	})
}

func TestJobKeysRemain(t *testing.T) {
	forEachRelease(t, func(r *release) {
		var old, now jsonschema.Schema
		r.decode(r.read("job.schema.json"), &old)
		r.decode(r.casimir("schema"), &now)
		r.requireKeys("job", &old, &now)
	})
}

// requireKeys reports keys and choices that a job may no longer have, and keys that it now must have.
func (r *release) requireKeys(path string, old, now *jsonschema.Schema) {
	if now == nil {
		r.Errorf("%s is gone", path)
		return
	}
	for _, choice := range old.Enum {
		if now.Enum != nil && !slices.Contains(now.Enum, choice) {
			r.Errorf("%s can no longer be %v", path, choice)
		}
	}
	for _, key := range now.Required {
		if !slices.Contains(old.Required, key) {
			r.Errorf("%s.%s has become required", path, key)
		}
	}
	if old.Items != nil {
		r.requireKeys(path+"[]", old.Items, now.Items)
	}
	for key, schema := range old.Properties {
		r.requireKeys(path+"."+key, schema, now.Properties[key])
	}
}

func TestResultKeysRemain(t *testing.T) {
	forEachRelease(t, func(r *release) {
		for _, folder := range r.glob("results/*") {
			var old, now any
			r.decode(r.read(folder+"/result.json"), &old)
			r.decode(r.casimir("run", "jobs/run/"+strings.TrimPrefix(folder, "results/")+".toml", "--json"), &now)
			r.requireAll(folder, old, now, inType)
		}
	})
}
