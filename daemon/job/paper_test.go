package job_test

import (
	"math"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/casimir/casimir/daemon/job"
)

// These tests run the jobs in configs/jobs/paper and hold them to the findings
// of Song, He, An and Zhou (arXiv:1810.04523). The paper prints few numbers:
// those here come from a separate beam search in NumPy, on 24 levels with
// propagators from numpy.linalg.eigh, and are rounded to six decimals.

// paperFigure runs a job, with these values for any of its swept keys.
func paperFigure(t *testing.T, name string, narrowed ...job.Axis) job.Result {
	t.Helper()
	j, err := job.Load(filepath.Join("..", "..", "configs", "jobs", "paper", name+".toml"))
	if err != nil {
		t.Fatal(err)
	}
	j.Report.Plots = new(false)
	for _, axis := range narrowed {
		j.Sweep[slices.IndexFunc(j.Sweep, func(a job.Axis) bool { return a.Key == axis.Key })] = axis
	}
	plan, err := job.Site{}.Plan(j)
	if err != nil {
		t.Fatal(err)
	}
	out, err := plan.Run(t.Context(), job.Options{})
	if err != nil {
		t.Fatal(err)
	}
	return out.Result
}

// paperCurves runs a sweep, and returns a curve along the first key for each
// of the count values of the second.
func paperCurves(t *testing.T, name string, count int, narrowed ...job.Axis) [][]float64 {
	t.Helper()
	curves := make([][]float64, count)
	for i, point := range paperFigure(t, name, narrowed...).Points {
		if point.Error != nil {
			t.Fatalf("%v: %v", point.Values, point.Error)
		}
		curves[i%count] = append(curves[i%count], point.Photons)
	}
	return curves
}

func paperValue(t *testing.T, what string, got, want float64) {
	t.Helper()
	if !(math.Abs(got-want) <= 5.1e-7) {
		t.Errorf("%s: %.7f photons, want %.6f", what, got, want)
	}
}

// largestGap is the largest difference between two curves, over the first one's top.
func largestGap(a, b []float64) float64 {
	var gap float64
	for i := range a {
		gap = max(gap, math.Abs(a[i]-b[i]))
	}
	return gap / slices.Max(a)
}

func TestPaperFreeEvolutionNeverPassesItsFirstPeak(t *testing.T) {
	r := paperFigure(t, "01-free-evolution")
	if strings.Contains(r.Bits, "0") {
		t.Fatalf("the coupling is not always on: %s", r.Bits)
	}
	photons := r.Trajectory.Photons
	peak := slices.Index(photons, slices.Max(photons))
	if at := r.Trajectory.Time[peak]; math.Abs(at-1.6) > 1e-9 {
		t.Errorf("the highest step is at t = %v, want 1.6", at)
	}
	paperValue(t, "peak", *r.Baselines.AlwaysOnPeak, 0.0101015)
}

func TestPaperSwitchingGives27TimesThePeak(t *testing.T) {
	r := paperFigure(t, "02-controlled")
	paperValue(t, "PGA", r.Photons, 0.276684)
	paperValue(t, "greedy", *r.Baselines.Greedy, 0.271976)
	if gain := r.Photons / *r.Baselines.AlwaysOnPeak; math.Round(gain) != 27 {
		t.Errorf("the gain is %v", gain)
	}
	for i, bit := range r.Bits {
		if change := r.Trajectory.Photons[i+1] - r.Trajectory.Photons[i]; bit == '0' && math.Abs(change) > 1e-12 {
			t.Errorf("the photons change by %v in step %d, which is off", change, i)
		}
	}
}

func TestPaperPlateaus(t *testing.T) {
	curves := paperCurves(t, "03-best-against-time", 2)
	pga, greedy := curves[0], curves[1]
	for _, plateau := range []struct {
		first, last int // in steps of 0.2
		pga, greedy float64
	}{
		{8, 15, 0.010100, 0.010100},
		{24, 31, 0.040914, 0.040213},
		{40, 46, 0.093762, 0.092706},
		{56, 62, 0.171775, 0.169729},
		{72, 75, 0.276684, 0.271976},
	} {
		for steps := plateau.first; steps <= plateau.last; steps++ {
			paperValue(t, "PGA on a plateau", pga[steps-1], plateau.pga)
			paperValue(t, "greedy on a plateau", greedy[steps-1], plateau.greedy)
		}
	}
	for i := 1; i < len(pga); i++ {
		if pga[i] < pga[i-1]-1e-12 || pga[i] < greedy[i]-1e-12 {
			t.Errorf("after %d steps PGA has %v, against %v a step earlier and greedy's %v", i+1, pga[i], pga[i-1], greedy[i])
		}
	}
}

func TestPaperPGABeatsGreedyBetweenPlateaus(t *testing.T) {
	r := paperFigure(t, "04-between-plateaus")
	paperValue(t, "PGA", r.Photons, 0.252828)
	paperValue(t, "greedy", *r.Baselines.Greedy, 0.237755)
	// Greedy stays on until the first peak, after 8 steps.
	if first := strings.Index(r.Bits, "0"); first != 6 {
		t.Errorf("PGA first switches off after %d steps, want 6", first)
	}
}

func TestPaperMaps(t *testing.T) {
	const atoms = 81 // from 0 to 4
	for name, at15 := range map[string]map[float64]float64{
		"05-map":         {0: 0.335483, 0.25: 0.214033, 0.5: 0.263098, 1: 0.271976, 2: 0.216207, 4: 0.197300},
		"09b-sigmaz-map": {0: 0.961553, 0.25: 0.653214, 0.5: 0.644832, 1: 0.667878, 2: 0.657889, 4: 0.661586},
	} {
		curves := paperCurves(t, name, atoms)
		for atom, want := range at15 {
			paperValue(t, name, curves[int(atom*20)][74], want)
		}
	}
}

func TestPaperTenStepsOn(t *testing.T) {
	curves := paperCurves(t, "06-fixed-on-time", 2, job.Axis{Key: "search.method", Values: []any{"pga", "greedy"}})
	pga, greedy := curves[0], curves[1] // by the number of steps off
	for off, want := range []float64{0.008567, 0.006106, 0.004535, 0.004101, 0.004874, 0.006732, 0.009381, 0.012402} {
		paperValue(t, "greedy", greedy[off], want)
	}
	for off := range pga {
		if dips := greedy[off] < greedy[0]-1e-12; dips != (off >= 1 && off < 6) {
			t.Errorf("with %d steps off greedy has %v, against %v with none", off, greedy[off], greedy[0])
		}
		if pga[off] < max(pga[0], greedy[off])-1e-12 || pga[off] > 0.04 { // (g·t_on)²
			t.Errorf("with %d steps off PGA has %v", off, pga[off])
		}
	}
	paperValue(t, "PGA with 10 steps off", pga[10], 0.027858)
	if math.Abs(pga[100]-0.0335) > 1e-4 { // which of many tied sequences survive moves the last digits
		t.Errorf("PGA levels off at %v, want 0.0335", pga[100])
	}
}

func TestPaperLimitOfTenStepsOnIsPGAsOwn(t *testing.T) {
	r := paperFigure(t, "06-fixed-on-time", job.Axis{Key: "time.total", Values: []any{job.Quantity("22")}})
	if r.Search.Method != "auto" || r.Photons < 0.0384 || r.Photons > 0.04 {
		t.Errorf("the best with 100 steps off is %v by %s, want 0.0385 by auto", r.Photons, r.Search.Method)
	}
}

func TestPaperGreedyIsNotTheNarrowestPGA(t *testing.T) {
	byWidth := paperCurves(t, "caveats/width", 1)[0]
	paperValue(t, "width 1", byWidth[0], 0.271976)
	paperValue(t, "width 2", byWidth[1], 0.275048)
}

func TestPaperFastAtomOnlyNeedsAShortStep(t *testing.T) {
	curves := paperCurves(t, "caveats/fast-atom", 2)
	if fine, coarse := curves[0][4], curves[1][4]; math.Abs(fine-0.205) > 5e-4 || coarse > 1e-4 {
		t.Errorf("at ω_a = 30 the steps 0.02 and 0.2 give %v and %v, want 0.205 and under 0.0001", fine, coarse)
	}
}

func TestPaperCumulantsFollowTheExactSolver(t *testing.T) {
	for _, name := range []string{"07a-cumulant-free", "07b-cumulant-controlled"} {
		curves := paperCurves(t, name, 2)
		if gap := largestGap(curves[0], curves[1]); gap > 0.01 || gap < 1e-6 {
			t.Errorf("%s: the solvers differ by %v of the top, want a little, and under 1 %%", name, gap)
		}
	}
}

func TestPaperStepSizesAgree(t *testing.T) {
	curves := paperCurves(t, "08-step-size", 2)
	fine, coarse := curves[0], curves[1]
	paperValue(t, "step 0.1", fine[74], 0.277489)
	if gap := largestGap(coarse, fine); gap > 0.012 {
		t.Errorf("the step sizes differ by %v of the top", gap)
	}
}

func TestPaperSigmaZGates(t *testing.T) {
	curves := paperCurves(t, "09a-sigmaz-against-time", 2)
	paperValue(t, "PGA", curves[0][149], 0.686649)
	paperValue(t, "greedy", curves[1][149], 0.667878)
}
