package compatibility

import (
	"archive/zip"
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/casimir/casimir/internal/testbinary"
)

// patience ends a test that hangs. It measures nothing.
const patience = 3 * time.Minute

func TestMain(m *testing.M) { testbinary.Main(m, "../..") }

// release is a working folder with a copy of what one release recorded.
type release struct {
	*testing.T
	commit string
	dir    string
	env    []string
}

func forEachRelease(t *testing.T, test func(*release)) {
	t.Parallel()
	folders, err := os.ReadDir("testdata/releases")
	if err != nil || len(folders) == 0 {
		t.Fatalf("no releases: %v", err)
	}
	for _, folder := range folders {
		t.Run(folder.Name(), func(t *testing.T) {
			env := slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "CASIMIR_") })
			r := &release{t, folder.Name(), t.TempDir(), env}
			r.must(os.CopyFS(r.dir, os.DirFS("testdata/releases/"+folder.Name())))
			stored, err := zip.OpenReader(filepath.Join(r.dir, "stored.zip"))
			r.must(err)
			defer stored.Close()
			r.must(os.CopyFS(r.dir, stored))
			test(r)
		})
	}
}

func (r *release) must(err error) {
	r.Helper()
	if err != nil {
		r.Fatal(err)
	}
}

func (r *release) read(name string) string {
	r.Helper()
	data, err := os.ReadFile(filepath.Join(r.dir, name))
	r.must(err)
	return string(data)
}

// glob returns the matching paths within the working folder, of which there must be some.
func (r *release) glob(pattern string) []string {
	r.Helper()
	paths, _ := filepath.Glob(filepath.Join(r.dir, pattern))
	if len(paths) == 0 {
		r.Fatalf("nothing matches %s", pattern)
	}
	for i, path := range paths {
		paths[i], _ = filepath.Rel(r.dir, path)
	}
	return paths
}

func (r *release) decode(text string, into any) {
	r.Helper()
	if err := json.Unmarshal([]byte(text), into); err != nil {
		r.Fatalf("%v in:\n%.2000s", err, text)
	}
}

// try runs today's command, and returns what it prints. The error holds what it wrote to stderr.
func (r *release) try(args ...string) (string, error) {
	ctx, cancel := context.WithTimeout(r.Context(), patience)
	defer cancel()
	var stderr bytes.Buffer
	cmd := exec.CommandContext(ctx, testbinary.Path(r), args...)
	cmd.Dir, cmd.Env, cmd.Stderr = r.dir, r.env, &stderr
	stdout, err := cmd.Output()
	if err != nil {
		err = fmt.Errorf("casimir %s: %w\n%.2000s%.2000s", strings.Join(args, " "), err, stdout, &stderr)
	}
	return string(stdout), err
}

func (r *release) casimir(args ...string) string {
	r.Helper()
	stdout, err := r.try(args...)
	r.must(err)
	return stdout
}

// serve starts today's daemon on a data folder, points later commands at it, and returns the address of its metrics.
func (r *release) serve(data string) (metrics string) {
	log, err := os.Create(filepath.Join(r.dir, "daemon.log"))
	r.must(err)
	defer log.Close()
	cmd := exec.CommandContext(r.Context(), testbinary.Path(r), "serve", "--listen", "127.0.0.1:0", "--metrics", "127.0.0.1:0", "--workers", "2", "--data", data)
	cmd.Dir, cmd.Env, cmd.Stderr = r.dir, r.env, log
	r.must(cmd.Start())
	r.Cleanup(func() {
		_ = cmd.Wait()
		if r.Failed() {
			r.Logf("the daemon's log:\n%s", r.read("daemon.log"))
		}
	})
	ready := regexp.MustCompile(`msg=ready.* nats=(\S+).* metrics=(?:http://)?([^\s/]+).*\n`)
	for start := time.Now(); ; time.Sleep(20 * time.Millisecond) {
		text := r.read("daemon.log")
		if match := ready.FindStringSubmatch(text); match != nil {
			r.env = append(r.env, "CASIMIR_SERVER="+match[1])
			return match[2]
		}
		if strings.Contains("\n"+text, "\ncasimir: ") || time.Since(start) > patience {
			r.Fatal("the daemon did not start")
		}
	}
}

// requireAll reports each part of the old JSON document that is missing from the new one.
// Keys may be added. differ judges the values that are neither objects nor lists.
func (r *release) requireAll(path string, old, now any, differ func(old, now any) bool) {
	r.Helper()
	switch old := old.(type) {
	case map[string]any:
		object, _ := now.(map[string]any)
		for key, value := range old {
			if _, ok := object[key]; !ok {
				r.Errorf("%s.%s is gone", path, key)
				continue
			}
			r.requireAll(path+"."+key, value, object[key], differ)
		}
	case []any:
		list, ok := now.([]any)
		if !ok || differ(len(old), len(list)) {
			r.Errorf("%s was %.200v and is %.200v", path, old, now)
		}
		for i := range min(len(old), len(list)) {
			r.requireAll(fmt.Sprintf("%s[%d]", path, i), old[i], list[i], differ)
		}
	default:
		if differ(old, now) {
			r.Errorf("%s was %v and is %v", path, old, now)
		}
	}
}

func inValue(old, now any) bool { return old != now }

func inType(old, now any) bool { return fmt.Sprintf("%T", old) != fmt.Sprintf("%T", now) }
