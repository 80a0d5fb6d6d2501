package stepfit

import (
	"errors"
	"math"
	"math/rand/v2"
	"reflect"
	"testing"

	"github.com/casimir/casimir/sim/line"
)

// madeUp is a trace in closed form. Times are in ns.
type madeUp struct {
	terms                   []line.Term
	tau                     float64
	start, baseline, height float64
	from, to, spacing       float64
	noise                   float64
	uneven                  bool
}

func (m madeUp) unit(t float64) float64 {
	if t < 0 {
		return 0
	}
	unrisen := 0.0
	if m.tau > 0 {
		unrisen = math.Exp(-t / m.tau)
	}
	y := 1 - unrisen
	for _, term := range m.terms {
		y += term.Amplitude * term.Time / (term.Time - m.tau) * (math.Exp(-t/term.Time) - unrisen)
	}
	return y
}

func (m madeUp) trace(seed uint64) (times, values []float64) {
	random := rand.New(rand.NewPCG(seed, 1))
	for t := m.from; t <= m.to; t += m.spacing {
		times = append(times, t)
		values = append(values, m.baseline+m.height*(m.unit(t-m.start)+m.noise*random.NormFloat64()))
		if m.uneven {
			t += random.Float64() * (m.spacing + 0.02*max(0, t-m.start))
		}
	}
	return times, values
}

func terms(pairs ...float64) (list []line.Term) {
	for i := 0; i < len(pairs); i += 2 {
		list = append(list, line.Term{Amplitude: pairs[i], Time: pairs[i+1]})
	}
	return list
}

var traces = map[string]madeUp{
	"cryoscope":        {terms: terms(-0.08, 9), height: 1.02, from: 1, to: 120, spacing: 1, noise: 1e-3},
	"overshoot":        {terms: terms(0.1, 5, -0.04, 60), height: 1, from: 1, to: 500, spacing: 1, noise: 5e-4},
	"flat":             {height: 1, from: 1, to: 100, spacing: 1, noise: 3e-3},
	"rise from zero":   {terms: terms(-0.05, 30), tau: 2, height: 1, to: 300, spacing: 0.5, noise: 1e-3},
	"rise half seen":   {terms: terms(0.05, 30), tau: 2, height: 1, from: 1, to: 300, spacing: 1, noise: 1e-3},
	"rise alone":       {tau: 1.5, start: 20.3, height: 0.4, to: 100, spacing: 0.25, noise: 5e-3},
	"sharp edge":       {terms: terms(-0.1, 12), start: 0, height: 2, from: -20, to: 150, spacing: 1, noise: 1e-3},
	"falling, offset":  {terms: terms(-0.1, 8, 0.03, 70), tau: 1, start: 1040.1, baseline: 0.3, height: -0.25, from: 1000, to: 1600, spacing: 0.2, noise: 2e-3},
	"falling to zero":  {terms: terms(0.06, 15), tau: 1, start: 10, baseline: 1, height: -1, to: 200, spacing: 0.2, noise: 2e-3},
	"small on large":   {terms: terms(-0.07, 20), tau: 0.8, start: 15, baseline: 2, height: 0.1, to: 250, spacing: 0.2, noise: 2e-3},
	"uneven":           {terms: terms(-0.097, 6.2, -0.081, 428), tau: 1.4, start: 30, height: 0.5, to: 3000, spacing: 0.2, noise: 3e-4, uneven: true},
	"slow rise":        {terms: terms(0.1, 50), tau: 9, start: 30, height: 1, to: 500, spacing: 0.5, noise: 5e-4},
	"no noise":         {terms: terms(-0.097, 6.2, -0.022, 25, -0.081, 428), tau: 1.4, start: 5, height: 1, to: 2000, spacing: 0.5},
	"long, four terms": {terms: terms(0.08, 3, -0.06, 20, 0.04, 150, -0.05, 900), tau: 0.5, start: 50, height: 1, to: 5000, spacing: 0.25, noise: 3e-4},
}

func near(got, want, share float64) bool { return math.Abs(got-want) <= share*math.Abs(want) }

func TestKnownLinesAreFound(t *testing.T) {
	for name, m := range traces {
		for seed := range uint64(2) {
			times, values := m.trace(seed)
			f, err := Trace(times, values, Options{})
			if err != nil || len(f.Settling.Terms) != len(m.terms) || f.Poor() {
				t.Errorf("%s, seed %d: got %+v, %v", name, seed, f, err)
				continue
			}
			right := near(f.Tau, m.tau, 0.05) && near(f.Height, m.height, 0.005) && math.Abs(f.Baseline-m.baseline) < 0.005*math.Abs(m.height) &&
				math.Abs(f.Start-m.start) < 0.3*m.spacing && f.Residual < 1.25*m.noise+resolution
			for k, term := range m.terms {
				right = right && near(f.Settling.Terms[k].Amplitude, term.Amplitude, 0.08) && near(f.Settling.Terms[k].Time, term.Time, 0.08)
			}
			if !right {
				t.Errorf("%s, seed %d: got %+v, want %+v", name, seed, f, m)
			}
		}
	}
}

func randomLine(seed uint64) madeUp {
	random := rand.New(rand.NewPCG(seed, 2))
	between := func(low, high float64) float64 { return low * math.Pow(high/low, random.Float64()) }
	sign := func() float64 { return float64(2*random.IntN(2) - 1) }
	m := madeUp{height: 1, from: 1, to: 600, spacing: 1, noise: between(2e-4, 5e-3), uneven: random.IntN(3) == 0}
	for range random.IntN(4) {
		m.terms = append(m.terms, line.Term{Amplitude: sign() * between(0.01, 0.12), Time: between(4, 200)})
	}
	if random.IntN(3) > 0 {
		m.tau, m.start, m.baseline, m.height = between(0.5, 3), between(5, 60), random.NormFloat64(), sign()*between(0.05, 2)
		m.from, m.spacing = 0, 0.4
	}
	return m
}

// A local minimum would leave more than the true line does, by more than the terms that were spared can explain.
func TestRandomLinesAreFollowedToTheNoise(t *testing.T) {
	for seed := uint64(120); seed < 150; seed++ {
		m := randomLine(seed)
		times, values := m.trace(seed)
		f, err := Trace(times, values, Options{})
		if err != nil {
			t.Fatalf("seed %d: %v", seed, err)
		}
		excess := 0.0
		for i, y := range f.Curve(times) {
			excess += math.Pow(((y-m.baseline)/m.height-m.unit(times[i]-m.start))/m.noise, 2)
		}
		if excess > 45 || len(f.Settling.Terms) > len(m.terms) || f.Poor() || f.HasBaseline != (m.tau > 0) {
			t.Errorf("seed %d: χ² from the true line is %.0f: got %+v, want %+v", seed, excess, f, m)
		}
	}
}

func TestStagesMultiplyToTheSameResponse(t *testing.T) {
	m := traces["no noise"]
	times, values := m.trace(0)
	f, err := Trace(times, values, Options{Cascade: true})
	if err != nil || !f.Settling.Cascade || len(f.Settling.Terms) != 3 || f.Residual > resolution {
		t.Fatalf("got %+v, %v", f, err)
	}
	product := 1.0
	for _, stage := range f.Settling.Terms {
		product *= 1 + stage.Amplitude
	}
	if !near(product, 1-0.097-0.022-0.081, 1e-3) {
		t.Errorf("the stages jump to %g, and the line to 0.8", product)
	}
}

func TestTheFitIsTheSameEachTimeAndInAnyUnit(t *testing.T) {
	times, values := traces["falling to zero"].trace(0)
	first, _ := Trace(times, values, Options{})
	if again, _ := Trace(times, values, Options{}); !reflect.DeepEqual(first, again) {
		t.Errorf("got %+v and then %+v", first, again)
	}
	for i := range times {
		times[i] *= 1e-9
	}
	if f, _ := Trace(times, values, Options{}); !near(f.Tau, first.Tau*1e-9, 1e-3) || !near(f.Settling.Terms[0].Time, first.Settling.Terms[0].Time*1e-9, 1e-3) {
		t.Errorf("in seconds: got %+v, want %+v", f, first)
	}
}

func TestAKnownRiseIsNotTakenForSettling(t *testing.T) {
	m := madeUp{terms: terms(-0.05, 30), tau: 0.45, height: 1, from: 1, to: 300, spacing: 1, noise: 2e-3}
	times, values := m.trace(0)
	if f, err := Trace(times, values, Options{Tau: m.tau}); err != nil || !near(f.Tau, m.tau, 1e-12) || len(f.Settling.Terms) != 1 {
		t.Errorf("got %+v, %v", f, err)
	}
}

func TestSmoothedNoiseEarnsNoTerms(t *testing.T) {
	for seed := range uint64(5) {
		m := traces["flat"]
		times, values := m.trace(seed)
		for i := range values[5:] {
			values[i] = (values[i] + values[i+1] + values[i+2] + values[i+3] + values[i+4]) / 5
		}
		if f, err := Trace(times[:len(times)-5], values[:len(times)-5], Options{}); err != nil || len(f.Settling.Terms) > 0 {
			t.Errorf("seed %d: got %+v, %v", seed, f, err)
		}
	}
}

func TestRingingIsAPoorFitEvenInALongTrace(t *testing.T) {
	m := madeUp{tau: 1, start: 20, height: 1, to: 2000, spacing: 0.2, noise: 1e-3}
	times, values := m.trace(0)
	for i, time := range times {
		if since := time - m.start; since > 0 {
			values[i] += 0.04 * math.Exp(-since/15) * math.Sin(since)
		}
	}
	if f, err := Trace(times, values, Options{}); err != nil || !f.Poor() || f.WorstAt > 20 {
		t.Errorf("got %+v, %v", f, err)
	}
}

func TestAnEchoStillGetsTheTermThatHelps(t *testing.T) {
	m := madeUp{tau: 0.4, start: 30, height: 1, to: 200, spacing: 0.1, noise: 2e-3}
	times, values := m.trace(0)
	for i, time := range times {
		since := time - m.start
		values[i] += 0.3*m.unit(since-1) - 0.4*m.unit(since-10) + 0.1*m.unit(since-20)
	}
	if f, err := Trace(times, values, Options{}); err != nil || !f.Poor() || f.Tau == 0 || len(f.Settling.Terms) == 0 || f.Residual > 0.06 {
		t.Errorf("got %+v, %v", f, err)
	}
}

func TestAnEdgeLikeAnSLeavesTheTermsRight(t *testing.T) {
	// A Gaussian filter of this width shifts each exponential a little, and turns the jump into an error function.
	const width = 0.6
	m := madeUp{terms: terms(-0.08, 12, 0.03, 90), start: 20, height: 1, to: 600, spacing: 0.2, noise: 1e-3}
	times, values := m.trace(0)
	for i, time := range times {
		since := time - m.start
		values[i] += math.Erfc(-since/width/math.Sqrt2)/2 - m.unit(since)
		for _, term := range m.terms {
			x := width / term.Time
			values[i] += term.Amplitude * math.Exp(x*x/2-since/term.Time) * math.Erfc((x-since/width)/math.Sqrt2) / 2
		}
	}
	f, err := Trace(times, values, Options{})
	if err != nil || f.Poor() || f.EdgeMisfit < 0.05 || len(f.Settling.Terms) != 2 || !near(f.Tau*math.Log(9), 2.563*width, 0.05) {
		t.Fatalf("got %+v, %v", f, err)
	}
	for k, term := range m.terms {
		if got := f.Settling.Terms[k]; !near(got.Amplitude, term.Amplitude, 0.05) || !near(got.Time, term.Time, 0.05) {
			t.Errorf("got %v, want %v", got, term)
		}
	}
}

func TestWhatIsNoStepIsRefused(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for name, shape := range map[string]func(t float64) float64{
		"zeros": func(float64) float64 { return 0 },
		"noise": func(float64) float64 { return random.NormFloat64() },
		"a pulse": func(t float64) float64 {
			return math.Max(0, math.Copysign(1, 20-math.Abs(t-50))) + 0.01*random.NormFloat64()
		},
		"a pulse on an offset": func(t float64) float64 {
			return 1 + 0.2*math.Max(0, math.Copysign(1, 20-math.Abs(t-50))) + 0.001*random.NormFloat64()
		},
	} {
		var times, values []float64
		for time := 1.0; time < 100; time++ {
			times, values = append(times, time), append(values, shape(time))
		}
		if f, err := Trace(times, values, Options{}); !errors.Is(err, ErrNoStep) && !f.Poor() {
			t.Errorf("%s: got %+v, %v", name, f, err)
		}
	}
}

func TestAnyTraceIsFittedInFiniteNumbersOrRefused(t *testing.T) {
	random := rand.New(rand.NewPCG(2, 2))
	for range 80 {
		var times, values []float64
		time, level, noise := 10*random.NormFloat64(), float64(random.IntN(2)), math.Pow10(-random.IntN(20))
		for range 8 + random.IntN(12) {
			if time += math.Pow10(random.IntN(5) - 3); random.IntN(6) == 0 {
				level = float64(random.IntN(5) - 2)
			}
			times, values = append(times, time), append(values, level+noise*random.NormFloat64())
		}
		f, err := Trace(times, values, Options{Cascade: random.IntN(2) == 0})
		if sum := f.Residual + f.Height + f.Start; err == nil && (math.IsNaN(sum-sum) || line.Line{Tau: f.Tau, Settling: &f.Settling}.Check() != nil) {
			t.Errorf("%v, %v: got %+v", times, values, f)
		}
	}
}

func BenchmarkTrace(b *testing.B) {
	for _, name := range []string{"cryoscope", "falling, offset", "long, four terms"} {
		times, values := traces[name].trace(0)
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				if _, err := Trace(times, values, Options{}); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
