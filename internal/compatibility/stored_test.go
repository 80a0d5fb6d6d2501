package compatibility

import (
	"cmp"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

type result struct {
	Photons float64
	Bits    string
	Points  []result
	Exports []struct {
		Format   string
		Replayed float64 `json:"replayed_photons"`
	}
}

type status struct {
	ID, State string
	Progress  struct {
		Photons float64
		Points  int
	}
	Result result
	Files  []struct{ Name, SHA256 string }
}

func near(a, b float64) bool { return math.Abs(a-b) <= 1e-6*b }

// corrected holds the right photons where a release stored wrong ones, by release, folder and format; "" is any other format.
// They come from integrating the master equation with SciPy's DOP853, which also gives the stored ones under the release's assumption.
var corrected = map[[2]string]map[string]float64{
	// The release started the line at off_level itself, not at the level that the DAC plays. The Keysight file has 14 bits.
	{"f552c88", "results/off-level"}: {"": 0.06793252237, "keysight": 0.06796072056},
}

func TestResultFoldersVerify(t *testing.T) {
	forEachRelease(t, func(r *release) {
		for _, folder := range r.glob("results/*") {
			stdout, err := r.try("verify", folder, "--json")
			if err != nil {
				r.Error(err)
				continue
			}
			var old, now result
			r.decode(r.read(folder+"/result.json"), &old)
			r.decode(stdout, &now)
			for _, point := range old.Points {
				old.Exports = append(old.Exports, point.Exports...)
			}
			if len(now.Exports) != len(old.Exports) || len(now.Exports) == 0 {
				r.Fatalf("%s: replayed %v, want %v", folder, now.Exports, old.Exports)
			}
			right := corrected[[2]string{r.commit, filepath.ToSlash(folder)}]
			for i, export := range old.Exports {
				export.Replayed = cmp.Or(right[export.Format], right[""], export.Replayed)
				if got := now.Exports[i]; got.Format != export.Format || !near(got.Replayed, export.Replayed) {
					r.Errorf("%s: replayed %v, want %v", folder, got, export)
				}
			}
		}
	})
}

func TestVerifyExplainsACorrectedPromise(t *testing.T) {
	forEachRelease(t, func(r *release) {
		const path = "results/off-level/result.json"
		strict := strings.Replace(r.read(path), `"tolerance": 0.01`, `"tolerance": 1e-7`, 1)
		r.must(os.WriteFile(filepath.Join(r.dir, path), []byte(strict), 0o666))
		stdout, _ := r.try("verify", "results/off-level", "--json")
		if wrong := corrected[[2]string{r.commit, "results/off-level"}] != nil; strings.Contains(stdout, "rounding of off_level") != wrong {
			r.Errorf("verify printed %s", stdout)
		}
	})
}

func TestOldExportOfAnotherJobFailsToVerify(t *testing.T) {
	forEachRelease(t, func(r *release) {
		other := r.read("results/flux-gates/qblox/sequence.json")
		r.must(os.WriteFile(filepath.Join(r.dir, "results/off-level/qblox/sequence.json"), []byte(other), 0o666))
		if stdout, _ := r.try("verify", "results/off-level", "--json"); !strings.Contains(stdout, "verification_failed") {
			r.Errorf("verify printed %s", stdout)
		}
	})
}

func TestJobsAndConfigsAreAccepted(t *testing.T) {
	forEachRelease(t, func(r *release) {
		for _, pattern := range []string{"configs/*.toml", "configs/*/*.toml", "configs/*/*/*.toml", "jobs/*/*.toml"} {
			r.casimir(append([]string{"check"}, r.glob(pattern)...)...)
		}
		for _, path := range r.glob("results/*/result.json") {
			var old struct{ Job json.RawMessage }
			r.decode(r.read(path), &old)
			r.must(os.WriteFile(filepath.Join(r.dir, path+".job.json"), old.Job, 0o666))
			r.casimir("check", path+".job.json")
		}
	})
}

func TestDataFolderOfAKilledDaemonOpens(t *testing.T) {
	forEachRelease(t, func(r *release) {
		r.serve("data")
		paths := r.glob("statuses/*.json")
		for _, path := range paths {
			var old status
			r.decode(r.read(path), &old)
			if old.State == "queued" || old.State == "running" {
				r.requireFinishes(old)
			} else {
				r.requireUnchanged(path, old)
			}
			var again status
			r.decode(r.casimir("submit", "--detach", "--json", "jobs/submit/"+old.ID+".toml"), &again)
			if again.State == "queued" || again.State == "running" {
				r.Errorf("submitting %s again started it again", old.ID)
			}
		}
		var list struct{ Jobs []status }
		r.decode(r.casimir("list", "--json"), &list)
		if len(list.Jobs) != len(paths) {
			r.Errorf("%d jobs are listed, want %d", len(list.Jobs), len(paths))
		}
		for _, job := range list.Jobs {
			r.casimir("remove", job.ID)
		}
	})
}

// requireUnchanged checks a job that had ended: its status and files are as they were.
func (r *release) requireUnchanged(path string, old status) {
	var before, now any
	r.decode(r.read(path), &before)
	r.decode(r.casimir("status", "--json", old.ID), &now)
	r.requireAll(old.ID, before, now, inValue)
	if old.State == "failed" {
		return
	}
	r.fetchAndVerify(old.ID)
	for _, file := range old.Files {
		if fmt.Sprintf("%x", sha256.Sum256([]byte(r.read(old.ID+"/"+file.Name)))) != file.SHA256 {
			r.Errorf("%s: %s has changed", old.ID, file.Name)
		}
	}
}

// requireFinishes checks a job that had not ended: it ends with a whole result.
func (r *release) requireFinishes(old status) {
	var now status
	r.decode(r.casimir("watch", "--json", old.ID), &now)
	if now.State != "done" || !(now.Result.Photons > 0) || len(now.Result.Points) != old.Progress.Points {
		r.Fatalf("%s was %+v and ended as %+v", old.ID, old, now)
	}
	for i, point := range now.Result.Points {
		if point.Bits == "" {
			r.Errorf("%s: point %d has no schedule", old.ID, i)
		}
	}
	if len(now.Result.Exports) > 0 {
		r.fetchAndVerify(old.ID)
	}
	if old.State == "queued" { // these jobs have no time limit, so every run gives the same
		var direct result
		r.decode(r.casimir("run", "--json", "jobs/submit/"+old.ID+".toml"), &direct)
		if now.Result.Bits != direct.Bits || !near(now.Result.Photons, direct.Photons) {
			r.Errorf("%s ended as %+v, but run gives %+v", old.ID, now.Result, direct)
		}
	}
}

func (r *release) fetchAndVerify(id string) {
	r.casimir("fetch", id, "--out", id)
	r.casimir("verify", id)
}
