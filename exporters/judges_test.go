//go:build judges

// Every format goes before a judge that we did not write: the vendor's own compiler,
// simulator or parser. These tests need Python, and conformance/run sets it up.

package exporters_test

import (
	"cmp"
	"encoding/json"
	"flag"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"testing"
	"testing/fstest"

	"github.com/casimir/casimir/exporters"
	"github.com/casimir/casimir/exporters/internal/cases"
	"github.com/casimir/casimir/sequencer"
	"github.com/casimir/casimir/sim"
)

var (
	seed  = flag.Uint64("seed", 1, "of the random schedules")
	count = flag.Int("cases", 24, "random schedules for each format")
)

// judged lists every format but schedule, from which the judges learn what to expect.
func judged() (formats []string) {
	for _, format := range exporters.Formats() {
		if format.Name != "schedule" {
			formats = append(formats, format.Name)
		}
	}
	return formats
}

// judge runs judge.py on every case in the folder, which must cover every format.
func judge(t *testing.T, folder string) {
	python := os.Getenv("CASIMIR_JUDGES_PYTHON")
	if python == "" {
		t.Fatal("CASIMIR_JUDGES_PYTHON is not set: use exporters/conformance/run")
	}
	script, err := filepath.Abs("conformance/judge.py")
	if err != nil {
		t.Fatal(err)
	}
	command := exec.CommandContext(t.Context(), python, append([]string{script, folder}, judged()...)...)
	command.Dir = t.TempDir() // the Qblox assembler leaves files where it runs
	command.Env = append(os.Environ(), "MPLBACKEND=Agg", "PYTHONWARNINGS=ignore", "OMP_NUM_THREADS=1", "OPENBLAS_NUM_THREADS=1")
	output, err := command.CombinedOutput()
	if t.Logf("\n%s", output); err != nil {
		t.Fatal(err)
	}
}

func TestJudgesOnExamples(t *testing.T) {
	jobs, err := filepath.Glob("../configs/jobs/devices/*.toml")
	if err != nil || len(jobs) == 0 {
		t.Fatal("no example jobs", err)
	}
	folder := t.TempDir()
	arguments := append([]string{"run", "../cmd/casimir", "run", "--out", folder, "../configs/jobs/quickstart.toml"}, jobs...)
	if output, err := exec.CommandContext(t.Context(), "go", arguments...).CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	judge(t, folder)
}

func TestJudgesOnSchedules(t *testing.T) {
	folder := t.TempDir()
	for _, format := range judged() {
		r := rand.New(rand.NewPCG(*seed, 0))
		for i := range *count {
			s, longest := randomSetup(r, format), 100
			if i%4 == 3 && format != "csv" {
				longest = 200_000
			}
			d := s.Device
			d.RiseTime, d.ResidualCoupling = float64(i%3)*2e-9, 0.01*r.Float64()*s.Cavity
			d.AtomShift, d.CavityShift = 0.1*r.NormFloat64()*s.Cavity, 0.02*r.NormFloat64()*s.Cavity
			save(t, filepath.Join(folder, fmt.Sprint(format, "-random-", i)), s, randomRuns(r, s, 16, 1, longest), format)
		}
		for i := range *count / 2 {
			s := randomRealSetup(r, format, 300)
			s.Device.RiseTime, s.Device.ZRiseTime = float64(i%3)*2e-9, float64(i%2)*1e-9
			save(t, filepath.Join(folder, fmt.Sprint(format, "-real-", i)), s, crowded(r, s, exporters.Rules{ShortestRun: 10 / s.Device.SampleRate}, 300), format)
		}
		// A period this long is a loop of its own.
		period := cmp.Or(map[string]float64{"qblox": 200e-6, "seqc": 700e-6, "qua": 1}[format], 4.8e-6)
		save(t, filepath.Join(folder, format+"-shots"), repeated(format, 1000, period), []int{10, 12, 3, 20}, format)
		for name, runs := range hardRuns(format) {
			s := cases.Setup(sim.Switch, 1e9)
			s.Device.TriggerMarker = 1
			save(t, filepath.Join(folder, format+"-"+name), s, runs, format)
		}
	}
	for i, line := range []*sequencer.Settling{lineB1(), lineB2()} {
		for k, format := range withFilters() {
			s := measured(format, []sim.Protocol{sim.Switch, sim.SigmaZ}[(i+k)%2], sequencer.InInstrument, line, line)
			s.Device.TriggerMarker, s.Shots = 1, &sequencer.Shots{Count: 3, Period: 2e-6, ReadoutMarker: 2}
			save(t, filepath.Join(folder, fmt.Sprint(format, "-B", i+1)), s, slices.Repeat([]int{10}, 9), s.Device.Format)
		}
	}
	save(t, filepath.Join(folder, "wfmx-two-units"), cases.Setup(sim.SigmaZ, 50e9), []int{10, 12, 3, 20}, "wfmx")

	// conformance/edits.py changes the files of these two cases, and each judge must object.
	s := cases.Setup(sim.SigmaZ, 1e9)
	s.Device.TriggerMarker, s.Device.OnLevel = 1, 0.5
	save(t, filepath.Join(folder, "edits"), s, []int{10, 12, 3, 20}, judged()...)
	s = measured("qblox", sim.SigmaZ, sequencer.InInstrument, lineB2(), lineB2())
	s.Device.TriggerMarker, s.Shots = 1, &sequencer.Shots{Count: 3, Period: 3.2e-6, ReadoutMarker: 2}
	s.Device.Settling = sum(-0.155, 25, -0.056, 626)
	s.Device.ZSettling = s.Device.Settling
	save(t, filepath.Join(folder, "edits-shots"), s, []int{10, 12, 3, 20}, "qblox", "seqc", "qua")
	judge(t, folder)
}

// hardRuns are schedules at the edge of an instrument's rules.
func hardRuns(format string) map[string][]int {
	all := map[string][]int{"31": {31}, "33": {33}, "47": {47}}
	if slices.Contains([]string{"qblox", "seqc", "qua"}, format) {
		all["long-runs"] = []int{65532, 65533, 65534, 65535, 65536, 65537, 65538, 65539, 131065, 200_000}
		all["alternating"] = slices.Repeat([]int{1}, 16_000)
		all["queue-drains"] = slices.Repeat([]int{5}, 300)
		all["queue-lasts"] = slices.Concat([]int{500}, slices.Repeat([]int{4}, 14), []int{100})
		all["most-edges"] = slices.Repeat([]int{8}, 8100)
	}
	if format == "seqc" {
		all["most-statements"] = slices.Repeat([]int{300, 333}, 680)
	}
	return all
}

// save lays a case out as `casimir run` does, with the part of result.json that the judges read.
func save(t *testing.T, folder string, s sequencer.Setup, runs []int, formats ...string) {
	q := cases.Runs(t, s, true, runs...)
	result, err := json.Marshal(describe(t, q))
	if err != nil {
		t.Fatal(err)
	}
	tree := fstest.MapFS{"result.json": {Data: result}}
	for _, name := range append(formats, "schedule") {
		maps.Copy(tree, export(t, name, q))
	}
	if err := os.CopyFS(folder, tree); err != nil {
		t.Fatal(err)
	}
}

func describe(t *testing.T, q sequencer.Sequence) map[string]any {
	s, d := q.Setup(), q.Setup().Device
	model := sim.Model{Cavity: 1, Atom: 0.8, Coupling: 0.1}
	form := "sum"
	terms := func(settling *sequencer.Settling) []map[string]float64 {
		list := []map[string]float64{}
		for _, term := range cmp.Or(settling.InUnits(s.Cavity), &sequencer.Settling{}).Terms {
			list = append(list, map[string]float64{"amplitude": term.Amplitude, "time": term.Time})
		}
		return list
	}
	if settling := cmp.Or(d.Settling, d.ZSettling); settling != nil && settling.Cascade {
		form = "cascade"
	}
	result := map[string]any{"job": map[string]any{
		"time":  map[string]any{"readout_delay": s.ReadoutDelay * s.Cavity},
		"model": map[string]any{"atom": model.Atom, "coupling": model.Coupling},
		"device": map[string]any{
			"on_level": d.OnLevel, "off_level": d.OffLevel, "z_level": d.ZLevel,
			"z_duration": d.ZDuration * s.Cavity, "rise_time": d.RiseTime * s.Cavity,
			"coupler_delay": d.CouplerDelay * s.Cavity, "z_delay": d.ZDelay * s.Cavity,
			"z_off_level": d.ZOffLevel, "z_rise_time": d.ZRiseTime * s.Cavity,
			"settling": terms(d.Settling), "z_settling": terms(d.ZSettling), "settling_form": form,
			"residual_coupling": d.ResidualCoupling / s.Cavity,
			"atom_shift":        d.AtomShift / s.Cavity, "cavity_shift": d.CavityShift / s.Cavity,
		},
	}}
	// QuTiP would take minutes over the longest schedules.
	if math.Round(q.Total()*d.SampleRate) <= 3000 && d.SampleRate == 1e9 {
		outcome, err := sim.Play(t.Context(), model, q.Drive(), sim.Options{})
		if err != nil {
			t.Fatal(err)
		}
		result["photons"], result["levels"] = outcome.Photons, outcome.Levels
	}
	return result
}
