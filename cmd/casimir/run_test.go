package main

import (
	"encoding/json"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
)

// The rows of testdata/reference.json were computed without Casimir; each names its source.
func TestRunReproducesReferenceValues(t *testing.T) {
	var rows []struct {
		Name      string
		Job       map[string]any
		Photons   float64
		Tolerance float64 `json:"rel_tolerance"`
	}
	data, err := os.ReadFile("testdata/reference.json")
	if err != nil || json.Unmarshal(data, &rows) != nil || len(rows) == 0 {
		t.Fatalf("no reference rows: %v", err)
	}
	for _, row := range rows {
		t.Run(row.Name, func(t *testing.T) {
			s := newShell(t)
			row.Job["report"] = map[string]bool{"plots": false}
			text, _ := json.Marshal(row.Job)
			result := s.casimir("run --json " + s.write("job.json", string(text))).exits(0).json()
			s.near("photons", result.Photons, row.Photons, row.Tolerance)
			s.equal("the number of exports", len(result.Exports), 2)
			for _, export := range result.Exports {
				s.near(export.Format+" replayed", export.Replayed, row.Photons, row.Tolerance)
			}
		})
	}
}

// newUserRuns follows the first steps of the manual, in an empty folder.
func (s *shell) newUserRuns() {
	s.Helper()
	s.casimir("init").exits(0)
	s.casimir("check job.toml").exits(0).prints("valid job", "model.coupling", "Estimated cost")
	s.casimir("run job.toml").exits(0).prints("photons", "times the always-on peak", "agrees", "casimir-out/job")
	s.contains(strings.Join(s.files("casimir-out/job"), " "), "result.json", "qblox/sequence.json", "csv/samples.csv", ".png")
	s.casimir("verify casimir-out/job").exits(0).prints("qblox")
}

func TestFirstSteps(t *testing.T) {
	newShell(t).newUserRuns()
}

func TestSummaryOfThePapersCase(t *testing.T) {
	s := newShell(t)
	p := s.casimir("run - --out here").stdin(quickJob).exits(0).prints("0.271976", "26.9 times the always-on peak", "here")
	s.equal("stderr, when it is no terminal", p.stderr.String(), "")
	s.near("photons in result.json", s.decode(s.read("here/result.json")).Photons, quickPhotons, 1e-8)
}

func TestSummaryOfATargetOnARealDevice(t *testing.T) {
	s := newShell(t)
	s.casimir("run - --out out").stdin(`
model = { coupling = 0.4, anharmonicity = -8 }
objective = { kind = "cat", size = 0.3 }
time = { total = 6, readout_delay = 2 }
search = { bits = "110011" }
device = { sample_rate = 4, rise_time = 0.5 }
report = { plots = false }`).exits(0).prints("cat  ", "the qubit reads g with probability", "% beyond the qubit's second level", "two-level device; rise ", ", leakage ")
	s.casimir("verify out").exits(0).prints("edges, photons and cat value agree")
}

func TestALongJobWarnsBeforeItsSearch(t *testing.T) {
	// The estimate counts the whole time limit.
	const job = "model.coupling = 0.1\ntime = { total = 1, step = 0.25 }\nobjective = { kind = 'fock', number = 2 }\nsearch.time_limit = 2.1\nreport.plots = false"
	newShell(t).casimir("run -").stdin(job).exits(0).notes("Warning: the target cannot be reached in the time")
}

func TestSummaryShowsWarnings(t *testing.T) {
	s := newShell(t)
	offGrid := strings.Replace(qbloxJob, "96 ns", "97 ns", 1)
	s.casimir("run -").stdin(offGrid).exits(0).prints("warning", "96 ns")
	s.casimir("check -").stdin(offGrid).exits(0).prints("Warning", "96 ns")
}

func TestResultsJobRunsAgain(t *testing.T) {
	s := newShell(t)
	first := s.casimir("run - --json").stdin(qbloxJob).exits(0)
	var result struct{ Job json.RawMessage }
	s.must(json.Unmarshal([]byte(first.stdout.String()), &result))
	again := s.casimir("run - --json --workers 1").stdin(string(result.Job)).exits(0).json()
	s.equal("bits", again.Bits, first.json().Bits)
	s.equal("photons", again.Photons, first.json().Photons)
}

func TestDeviceFileIsFoundBesideTheJob(t *testing.T) {
	s := newShell(t)
	s.write("lab/fridge.toml", s.casimir("devices qblox-qcm").exits(0).stdout.String())
	s.write("lab/job.toml", strings.Replace(qbloxJob, "qblox-qcm", "fridge.toml", 1))
	s.casimir("check lab/fridge.toml").exits(0).prints("valid device")
	builtIn := s.casimir("run - --json").stdin(qbloxJob).exits(0).json()
	s.equal("photons", s.casimir("run lab/job.toml --json").exits(0).json().Photons, builtIn.Photons)
}

func TestSeveralJobsGoOnPastAFault(t *testing.T) {
	s := newShell(t)
	s.write("a.toml", quickJob)
	s.write("b.toml", "colour = 1")
	s.write("c.toml", qbloxJob)
	lines := slices.Collect(strings.Lines(s.casimir("run a.toml b.toml c.toml --out all --json").exits(2).stdout.String()))
	if len(lines) != 3 {
		t.Fatalf("want a line for each job, got %q", lines)
	}
	s.near("a's photons", s.decode(lines[0]).Photons, quickPhotons, 1e-8)
	s.equal("b's error", s.decode(lines[1]).Error.Code, "invalid_job")
	s.equal("c's saved bits", s.decode(s.read("all/c/result.json")).Bits, s.decode(lines[2]).Bits)

	s.casimir("run b.toml "+s.write("d.toml", failingJob)).exits(1).notes("b.toml", "d.toml")
	s.casimir("run a.toml " + s.write("other/A.toml", quickJob)).exits(2).notes("share one folder")
}

func TestBadOutIsFoundBeforeTheSearch(t *testing.T) {
	s := newShell(t)
	s.write("job.toml", endlessJob) // if it were searched, it would outlast the test
	for _, out := range []string{"job.toml", "job.toml/below", "new/" + strings.Repeat("x", 300), ""} {
		s.equal("field", s.casimir("run job.toml --json --out="+out).exits(2).json().Error.Field, "--out")
	}
	entries, _ := os.ReadDir(s.dir)
	s.equal("entries in the folder", len(entries), 1)
}

func TestResultOutlivesAFolderThatCannotTakeIt(t *testing.T) {
	s := newShell(t)
	s.write("out/csv", "a file in the place of a folder")
	s.write("tmp/.keep", "")
	message := s.with("TMPDIR=" + s.path("tmp")).casimir("run - --out out --json").stdin(quickJob).exits(1).json().Error.Message
	_, rescue, _ := strings.Cut(strings.TrimSuffix(message, " instead"), "they are in ")
	s.command(s.binary, "verify", rescue).exits(0).prints("0.271976")
}

func TestRunsThatShareAFolderLeaveOneWholeJob(t *testing.T) {
	s := newShell(t)
	var runs []*process
	for _, job := range slices.Repeat([]string{quickJob, qbloxJob}, 4) {
		runs = append(runs, s.casimir("run - --out out").stdin(job).start())
	}
	for _, run := range runs {
		run.exits(0)
	}
	s.casimir("verify out").exits(0)
	var listed []string
	s.must(json.Unmarshal(s.decode(s.read("out/result.json")).Files, &listed))
	s.equal("files", s.files("out"), slices.Sorted(slices.Values(listed)))
}

func TestOutNeverHoldsAnEarlierJobsFiles(t *testing.T) {
	s := newShell(t)
	s.write("out/qblox/notes.txt", "mine")
	s.casimir("run - --out out").stdin(strings.Replace(qbloxJob, "plots = false", "", 1)).exits(0)
	sequence := s.read("out/qblox/sequence.json")

	for job, status := range map[string]int{failingJob: 1, "[model]\ncoupling = nan": 2} {
		s.casimir("run - --out out").stdin(job).exits(status)
		current := slices.DeleteFunc(s.files("out"), func(name string) bool { return strings.HasPrefix(name, "previous/") })
		s.equal("files after a failure", current, []string{"qblox/notes.txt"})
		s.equal("the file set aside", s.read("out/previous/qblox/sequence.json"), sequence)
	}

	s.casimir("run - --out out").stdin(qbloxJob).exits(0)
	s.casimir("run - --out out").stdin(quickJob).exits(0)
	s.casimir("run - --out fresh").stdin(quickJob).exits(0)
	s.write("fresh/qblox/notes.txt", "mine")
	s.equal("files after another job", s.files("out"), s.files("fresh"))
}

func TestUsersTextCannotGarbleTheTerminal(t *testing.T) {
	const hostile = `\u001b[2J\r\u009b\u202e\u007f`
	s := newShell(t)
	named := fmt.Sprintf("name = \"%s\"\n%s", hostile, quickJob)
	for _, p := range []*process{
		s.casimir("run -").stdin(named).exits(0).prints(`\x1b[2J`),
		s.casimir("run - --json").stdin(named).exits(0),
		s.casimir("check -").stdin(named).exits(0),
		s.casimir("run -").stdin(fmt.Sprintf(`{"%s": 1}`, hostile)).exits(2),
		s.casimir("run \x1b[2J.toml").exits(2),
		s.casimir("run --\x1b[2J").exits(2),
		s.casimir("run - --out \x1b[2J").stdin(quickJob).exits(0),
	} {
		if text := p.stdout.String() + p.stderr.String(); strings.ContainsAny(text, "\x1b\r\u009b\u202e\x7f") {
			t.Errorf("%q printed a control character: %q", p.cmd.Args, text)
		}
	}
}
