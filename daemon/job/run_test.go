package job

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"gonum.org/v1/gonum/floats"
)

const paperBits = "search.bits = '111111110000000011111111000000001111111100000001111111110000000111111111000'\n"

// The photon numbers were computed with QuTiP 4.7 in the full space of atom and cavity.
func TestThePapersCase(t *testing.T) {
	r := mustRun(t, paperJob+paperBits).Result
	wantNear(t, "photons", r.Photons, 0.2766839442669874, 1e-9)
	wantNear(t, "ideal", r.IdealPhotons, r.Photons, 0)
	wantNear(t, "greedy", *r.Baselines.Greedy, 0.2719762078215624, 1e-9)
	wantNear(t, "always on", *r.Baselines.AlwaysOn, 0.0079029595826625, 1e-9)
	wantNear(t, "peak", *r.Baselines.AlwaysOnPeak, 0.0101015, 5e-6)
	wantNear(t, "distribution", floats.Sum(r.Distribution), 1, 1e-12)
	if n := len(r.Trajectory.Time); n != 76 || r.Trajectory.Photons[0] != 0 || r.Trajectory.Time[75] != 15 {
		t.Fatalf("the trajectory has %d points: %v", n, r.Trajectory)
	}
	wantNear(t, "end of the trajectory", r.Trajectory.Photons[75], r.Photons, 1e-12)
	if want := []string{"result.json", "schedule/schedule.json", "csv/samples.csv"}; !slices.Equal(r.Files, want) {
		t.Errorf("files %v", r.Files)
	}
	for _, export := range r.Exports {
		wantNear(t, export.Format, export.ReplayedPhotons, r.Photons, 1e-9)
	}
}

// With ω_a = 0 and the coupling on, n(t) = 4g² sin²(t/2).
func TestAlwaysOnPeakFollowsTheClosedForm(t *testing.T) {
	for total, want := range map[string]float64{"2": 0.16 * math.Pow(math.Sin(1), 2), "3.2": 0.16, "50": 0.16} {
		r := mustRun(t, "model = {atom = 0, coupling = 0.2}\nsearch.bits = '10'\nreport.plots = false\ntime.total = "+total).Result
		wantNear(t, "peak up to "+total, *r.Baselines.AlwaysOnPeak, want, 1e-6)
	}
}

func TestLossAndDeviceAreToldApart(t *testing.T) {
	const job = physicalJob + "search.bits = '011111000001111100000111110000011111000001111110'\n"
	r := mustRun(t, job+"device = {sample_rate = '1 GHz', rise_time = '4 ns'}\nloss.cavity_t1 = '300 ns'").Result
	wantNear(t, "ideal", r.IdealPhotons, 0.2756505508661473, 1e-7) // SciPy's DOP853
	wantNear(t, "lossless", *r.LosslessPhotons, 0.21502001280573274, 1e-7)
	wantNear(t, "replayed", r.Exports[1].ReplayedPhotons, r.Photons, 1e-7)
	wantNear(t, "last time", r.Trajectory.TimeSeconds[48], 96e-9, 1e-12)
	if r.Photons > 0.9**r.LosslessPhotons {
		t.Errorf("loss leaves %v of %v", r.Photons, *r.LosslessPhotons)
	}
}

func TestCumulantsSayHowFarOffTheyAre(t *testing.T) {
	r := mustRun(t, paperJob+paperBits+"solver.backend = 'cumulant'").Result
	wantNear(t, "photons", r.Photons, 0.27813440670614037, 1e-6) // SciPy's DOP853
	wantNear(t, "exact", *r.ExactPhotons, 0.2766839442669874, 1e-9)
	wantWarning(t, r.Warnings, "off by 0.52 %")
}

// A drift of the cavity alone is the nominal job with every other value rescaled.
func TestRobustAndSensitivityMatchRescaledJobs(t *testing.T) {
	r := mustRun(t, paperJob+paperBits+"robust = {cavity = 0.05, points = 3}\nreport.jitter = 0.1").Result
	var each []float64
	for _, c := range []float64{0.95, 1, 1.05} {
		job := Job{Model: Model{Atom: number(1 / c), Coupling: number(0.1 / c)}, Time: Time{Total: number(15 * c)}, Search: r.Job.Search, Report: Report{Plots: new(false)}}
		each = append(each, mustRun(t, asJSON(t, job)).Result.Photons)
	}
	wantNear(t, "mean", r.Robust.Mean, floats.Sum(each)/3, 1e-9)
	wantNear(t, "worst", r.Robust.Worst, slices.Min(each), 1e-9)
	s := r.Sensitivity
	wantNear(t, "at −5 %", s.Cavity[slices.Index(s.Errors, -0.05)], each[0], 1e-9)
	wantNear(t, "no error", s.Coupling[slices.Index(s.Errors, 0)], r.Photons, 1e-9)
	// Near an optimum the loss grows as the square of the jitter.
	wantNear(t, "twice the jitter", r.Photons-s.JitterMean[4], 4*(r.Photons-s.JitterMean[2]), 0.2)
}

func number(value float64) Quantity {
	text, _ := json.Marshal(value)
	return Quantity(text)
}

func TestGivenBitsKeepTheirTimesOnAClock(t *testing.T) {
	r := mustRun(t, physicalJob+"search.bits = '10101'\ndevice.sample_rate = '1 GS/s'").Result
	wantNear(t, "edge error", r.Exports[0].MaxEdgeError, 0.4e-9, 1e-6) // 38.4 and 57.6 ns
	wantWarning(t, r.Warnings, "by 400 ps at most")
}

func TestTooFewLevelsIsAnError(t *testing.T) {
	_, err := mustPlan(t, paperJob+paperBits+"solver.levels = 3").Run(t.Context(), Options{})
	wantError(t, err, NotConverged, "solver.levels", "levels")
}

func TestTheResultsJobGivesTheResult(t *testing.T) {
	for _, text := range []string{
		"model = {coupling = 0.1, atom = 1.7}\ntime.total = 7.1\nloss.atom_t1 = 70\nsearch.width = 4\nreport.plots = false",
		physicalJob + greedy + "model.protocol = 'sigmaz'\ntime.step = '2.1 ns'\ndevice.profile = 'zurich-hdawg'",
		paperJob + greedy + "search.refine = true",
	} {
		first := mustRun(t, text)
		var stored Result
		if err := json.Unmarshal(fileOf(t, first, "result.json"), &stored); err != nil {
			t.Fatal(err)
		}
		again := mustRun(t, asJSON(t, stored.Job)).Result
		again.Search.Seconds, again.Warnings = stored.Search.Seconds, stored.Warnings
		if asJSON(t, again) != asJSON(t, stored) {
			t.Errorf("%s\ngives another result when run again", text)
		}
	}
}

func TestPlotsAreWritten(t *testing.T) {
	out := mustRun(t, "name = '<b>&'\nmodel.coupling = 0.1\ntime.total = 3\nreport = {sensitivity = true, wigner = true}\n"+greedy)
	for _, name := range []string{"photons", "distribution", "sensitivity", "wigner"} {
		if !bytes.HasPrefix(fileOf(t, out, "plots/"+name+".png"), []byte("\x89PNG")) || bytes.Contains(fileOf(t, out, "plots/"+name+".svg"), []byte("<b>")) {
			t.Errorf("the plot %s is no PNG, or its title is markup", name)
		}
	}
	if n := len(out.Result.Trajectory.Time); n != 16 {
		t.Errorf("the trajectory has %d points for 15 steps", n)
	}
}

func TestACancelKeepsTheBestSoFar(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	var seen Progress
	out, err := mustPlan(t, paperJob+"search.time_limit = 600").Run(ctx, Options{Progress: func(p Progress) {
		if p.Stage == "search" && p.Bits != "" {
			seen = p
			cancel()
		}
	}})
	if err != nil {
		t.Fatal(err)
	}
	if r := out.Result; r.Search.Stop != "cancelled" || r.Photons < seen.Photons*(1-1e-4) || len(r.Exports) != 2 {
		t.Errorf("after %v: %s", seen, asJSON(t, r.Brief()))
	}
}

func TestOnlyATimedSearchResumes(t *testing.T) {
	best := mustRun(t, paperJob+paperBits).Result
	resume := Options{Resume: &Checkpoint{Bits: best.Bits, Seconds: 50}}
	for limit, want := range map[string]float64{"": *best.Baselines.Greedy, "search.time_limit = 60": best.Photons} {
		out, err := mustPlan(t, paperJob+greedy+limit).Run(t.Context(), resume)
		if err != nil {
			t.Fatal(err)
		}
		wantNear(t, "photons with "+limit, out.Result.Photons, want, 1e-12)
	}
}

func saved(t *testing.T, out *Output) string {
	dir := t.TempDir()
	if err := Save(dir, out.Files); err != nil {
		t.Fatal(err)
	}
	verdicts, err := Verify(t.Context(), dir)
	if err != nil || slices.ContainsFunc(verdicts, func(v Verdict) bool { return v.Err != nil }) {
		t.Fatalf("untouched files give %v, %v", verdicts, err)
	}
	return dir
}

func edit(t *testing.T, path, from, to string) {
	data, err := os.ReadFile(path)
	if err != nil || !bytes.Contains(data, []byte(from)) {
		t.Fatalf("no %q in %s: %v\n%.600s", from, path, err, data)
	}
	if err := os.WriteFile(path, []byte(strings.Replace(string(data), from, to, 1)), 0o600); err != nil {
		t.Fatal(err)
	}
}

func TestVerify(t *testing.T) {
	last := func(dir string) error {
		verdicts, err := Verify(t.Context(), dir)
		if err != nil {
			return err
		}
		return verdicts[len(verdicts)-1].Err
	}
	saved(t, mustRun(t, paperJob+greedy+"search.refine = true"))

	dir := saved(t, mustRun(t, paperJob+paperBits+"export.tolerance = 0.5"))
	edit(t, filepath.Join(dir, "csv/samples.csv"), "\n1.6,0", "\n1.6,1")
	wantError(t, last(dir), VerificationFailed, "export.formats", "a gap of")

	dir = saved(t, mustRun(t, paperJob+paperBits))
	edit(t, filepath.Join(dir, "result.json"), `"photons": 0.27`, `"photons": 0.37`)
	wantError(t, last(dir), VerificationFailed, "export.tolerance", "a gap of 26.5 %")
	edit(t, filepath.Join(dir, "result.json"), `"schema": 1`, `"schema": 2`)
	wantError(t, last(dir), InvalidJob, "schema", "schema 2")

	dir = saved(t, mustRun(t, paperJob+greedy+"export.formats = ['csv']\nsweep.'model.atom' = [1, 2]"))
	if err := os.Remove(filepath.Join(dir, "points/0001/csv/samples.csv")); err != nil {
		t.Fatal(err)
	}
	wantError(t, last(dir), VerificationFailed, "export.formats", "samples.csv")
	wantError(t, last(t.TempDir()), InvalidJob, "", "result.json")
}

func TestSaveStaysInItsFolder(t *testing.T) {
	dir := t.TempDir()
	for _, name := range []string{"../out", filepath.Join(dir, "absolute"), ""} {
		err := Save(filepath.Join(dir, "job"), []File{{"fine", nil}, {name, nil}})
		if written, _ := os.ReadDir(dir); err == nil || len(written) > 0 {
			t.Errorf("%q gives %v and %v", name, err, written)
		}
	}
}

func BenchmarkGreedyJob(b *testing.B) {
	start := time.Now()
	for b.Loop() {
		if _, err := mustPlan(b, paperJob+greedy).Run(b.Context(), Options{Workers: 1}); err != nil {
			b.Fatal(err)
		}
	}
	b.ReportMetric(float64(b.N)/time.Since(start).Seconds(), "jobs/s")
}

func BenchmarkPlanLargestSweep(b *testing.B) {
	for b.Loop() {
		mustPlan(b, paperJob+"time.step = 0.2\n[sweep]\nmodel.atom = {from = 0, to = 3, points = 100}\ntime.total = {from = 0.2, to = 20, points = 100}")
	}
}

func cancelAt(t *testing.T, stage string, cause error) (context.Context, Options) {
	ctx, cancel := context.WithCancelCause(t.Context())
	t.Cleanup(func() { cancel(nil) })
	return ctx, Options{Progress: func(p Progress) {
		if p.Stage == stage {
			cancel(cause)
		}
	}}
}

func TestACancelledRestartIsNoWorseThanItsCheckpoint(t *testing.T) {
	best := mustRun(t, paperJob+paperBits).Result
	p := mustPlan(t, paperJob+"search.width = 1000000")
	// The cancel comes once the search has been set to start afresh.
	ctx, o := cancelAt(t, "search", nil)
	o.Resume = &Checkpoint{Bits: best.Bits, Value: best.Photons}
	out, err := p.Run(ctx, o)
	if err != nil || out.Result.Bits != best.Bits || out.Result.Search.Stop != "cancelled" || len(out.Result.Exports) != 2 {
		t.Fatalf("got %+v, %v", out, err)
	}
}

func TestACancelKeepsBitsThatAreSlowToSimulate(t *testing.T) {
	// Simulating 400 photons with loss takes minutes.
	const slow = "model = {atom = 0, coupling = 0.1}\ntime = {total = 628.4, step = 3.142}\nloss.cavity_t1 = 1e6\nsearch.time_limit = 600\n"
	moved := floats.Span(make([]float64, 199), 3.1, 625.2)
	for keys, edges := range map[string]*[]float64{"": nil, "search.refine = true": &moved} {
		t.Run(keys, func(t *testing.T) {
			t.Parallel()
			ctx, cancel := context.WithCancel(t.Context())
			cancel()
			bits := strings.Repeat("10", 100)
			out, err := mustPlan(t, slow+keys).Run(ctx, Options{Resume: &Checkpoint{Bits: bits, Edges: edges, Value: 400}})
			if err != nil {
				t.Fatal(err)
			}
			r := out.Result
			if wantWarning(t, r.Warnings, "unverified"); r.Bits != bits || r.Photons != 400 || r.Search.Stop != "cancelled" || len(r.Files) != 1 ||
				asJSON(t, r.Edges) != asJSON(t, edges) {
				t.Errorf("got %s", asJSON(t, r))
			}
		})
	}
}

func TestACheckpointKeepsARefinement(t *testing.T) {
	const refined = "model.coupling = 0.1\ntime = {total = 30, step = 0.6}\nreport.plots = false\nsearch.refine = true\n"
	for name, keys := range map[string]string{
		"a search":    greedy,
		"given bits":  "search.bits = '" + strings.Repeat("11100", 10) + "'\n",
		"on a device": greedy + "model.cavity = '25 MHz'\ndevice = {sample_rate = '2.4 GS/s', rise_time = '1 ns'}\nconstraints.max_switches = 12\n",
		"a slow line": greedy + "model.cavity = '25 MHz'\ndevice = {sample_rate = '2.4 GS/s', rise_time = '12 ns'}\n",
		"squeezing":   "objective.kind = 'squeezing'\n",
	} {
		var last Progress
		whole := runJob(t, mustParse(t, refined+keys), Options{Progress: func(p Progress) { last = p }}).Result
		saved := &Checkpoint{Bits: last.Bits, Edges: last.Edges, Value: last.Value, Seconds: 1}
		ctx, cancel := context.WithCancel(t.Context())
		cancel()
		for limit, ctx := range map[string]context.Context{"": ctx, "search.time_limit = '1 ms'": t.Context()} {
			out, err := mustPlan(t, refined+keys+limit).Run(ctx, Options{Resume: saved})
			if err != nil {
				t.Fatal(name, limit, err)
			}
			if r := out.Result; r.Value() != whole.Value() || !slices.Equal(r.Edges, whole.Edges) {
				t.Errorf("%s, %q: %g from the edges %v, after %g from %v", name, limit, r.Value(), r.Edges, whole.Value(), whole.Edges)
			}
		}
	}
}

func TestAnInterruptionExportsNothing(t *testing.T) {
	ctx, o := cancelAt(t, "verify", ErrInterrupted)
	if out, err := mustPlan(t, paperJob+greedy).Run(ctx, o); out != nil || !errors.Is(err, context.Canceled) {
		t.Errorf("a job gives %v, %v", out, err)
	}
	ctx, o = cancelAt(t, "verify", ErrInterrupted)
	if part, err := mustPlan(t, paperJob+greedy+"sweep.'model.atom' = [1, 2]").RunPart(ctx, 0, o); part.Points != nil || !errors.Is(err, context.Canceled) {
		t.Errorf("a part gives %v, %v", part, err)
	}
}

func BenchmarkSweep(b *testing.B) {
	for b.Loop() {
		p := mustPlan(b, paperJob+greedy+"time.step = 0.2\n[sweep]\nmodel.atom = {from = 0, to = 3, points = 100}\ntime.total = {from = 0.2, to = 20, points = 100}")
		if _, err := p.Run(b.Context(), Options{Workers: 1}); err != nil {
			b.Fatal(err)
		}
	}
}
