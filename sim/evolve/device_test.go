package evolve

import (
	"fmt"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/casimir/casimir/sim/line"
)

// randomDevice draws each feature of a real device with a chance of a half.
func randomDevice(t *testing.T, seed int) (System, []Segment) {
	random := rand.New(rand.NewPCG(13, uint64(seed)))
	uniform := func(low, high float64) float64 { return low + (high-low)*random.Float64() }
	maybe := func() bool { return random.IntN(2) == 0 }
	filter := func() (tau float64, s *line.Settling) {
		if maybe() {
			tau = uniform(0.1, 0.5)
		}
		if maybe() {
			s = &line.Settling{Cascade: maybe()}
			for range 1 + random.IntN(3) {
				s.Terms = append(s.Terms, line.Term{Amplitude: uniform(-0.25, 0.25), Time: math.Exp(uniform(-1.5, 3))})
			}
		}
		return tau, s
	}
	s := System{Cavity: 1, Atom: uniform(0.3, 2), Coupling: uniform(0.2, 0.5)}
	s.Line.Tau, s.Line.Settling = filter()
	s.Line.ZTau, s.Line.ZSettling = filter()
	if s.Loss.ThermalPhotons, s.ThermalStart = uniform(0, 0.3), random.IntN(4) == 0; maybe() {
		s.Loss.CavityDecay, s.Loss.AtomDecay, s.Loss.Dephasing = uniform(0, 0.3), uniform(0, 0.3), uniform(0, 0.3)
	}
	if maybe() {
		s.Anharmonicity, s.QubitLevels = uniform(-4, 1), 3+random.IntN(2)
	}
	if maybe() {
		var points []line.Point
		for u := -2.0; u < 2.5; u += uniform(0.2, 0.6) {
			points = append(points, line.Point{Level: u, Coupling: u + 0.2*u*u + uniform(-0.1, 0.1), AtomShift: uniform(-0.2, 0.2), CavityShift: 0.05 * u * u})
		}
		var err error
		if s.Line.Curve, err = line.NewCurve(points); err != nil {
			t.Fatal(err)
		}
	} else if maybe() {
		s.Line.Residual, s.Line.AtomShift = uniform(0, 0.05), uniform(-0.1, 0.1)
	}
	var drive []Segment
	for i, level := range []float64{1, -1, 0, 0.9} {
		drive = append(drive, Segment{Duration: uniform(0.3, 0.6), Coupler: level, Z: float64(i%2) * uniform(-3, 3)})
	}
	return s, drive
}

func agreesWithDense(t *testing.T, system System, drive []Segment) {
	s, d := New(system, denseLevels, 1e-14), newDense(system)
	x, memory := s.Start(), line.Memory{}
	for _, seg := range drive {
		s.Advance(x, &memory, seg)
		d.play(seg, 120)
	}
	const tolerance = 3e-7 // The dense solver steps over the kinks of the shifts and of the curve.
	within(t, "atom", s.AtomExcitation(x), d.qubitAbove(0), tolerance)
	within(t, "leakage", s.QubitAbove(x, 1), d.qubitAbove(1), tolerance)
	for m := range denseLevels {
		for n := range m + 1 {
			within(t, fmt.Sprintf("error of ρ(%d,%d)", m, n), cmplx.Abs(s.Cavity(x, m, n)-d.cavity(m, n)), 0, tolerance)
		}
	}
}

func TestRandomDevicesAgreeWithADenseSolver(t *testing.T) {
	for seed := range 40 {
		system, drive := randomDevice(t, seed)
		t.Run(fmt.Sprint(seed), func(t *testing.T) { agreesWithDense(t, system, drive) })
	}
}

func TestEqualTimeConstants(t *testing.T) {
	terms := []line.Term{{Amplitude: -0.2, Time: 0.4}, {Amplitude: 0.1, Time: 0.4}}
	system, drive := System{Cavity: 1, Atom: 1, Coupling: 0.4}, []Segment{{Duration: 0.7, Coupler: 1, Z: 1}, {Duration: 0.8, Coupler: -1}}
	system.Line = Line{Tau: 0.4, AtomShift: 0.1, Settling: &line.Settling{Terms: terms}, ZSettling: &line.Settling{Terms: terms, Cascade: true}}
	agreesWithDense(t, system, drive)
}

// A curve's least coupling is often at the off level, where g then starts as a power of the time.
func TestACouplingThatStartsFlat(t *testing.T) {
	curve, err := line.NewCurve([]line.Point{{Level: -1, Coupling: 1}, {}, {Level: 1, Coupling: 1}})
	if err != nil {
		t.Fatal(err)
	}
	agreesWithDense(t, System{Cavity: 1, Atom: 1, Coupling: 0.4, Line: Line{Tau: 0.5, Curve: curve}}, []Segment{{Duration: 1, Coupler: 1}})
}

// Steps too short for any series to be long are the reference.
func TestStrongPulsesThatDieQuickly(t *testing.T) {
	random := rand.New(rand.NewPCG(17, 0))
	spread := func(low, high float64) float64 { return low * math.Pow(high/low, random.Float64()) }
	for i := range 60 {
		system := System{Cavity: 1, Atom: 1, Coupling: spread(0.1, 10), Line: Line{Tau: spread(0.02, 0.5), ZTau: spread(0.02, 0.5)}}
		system.Loss.CavityDecay = 0.01 * float64(i%2)
		tolerance := []float64{1e-14, 1e-9}[i/2%2]
		s, fine := New(system, 6, tolerance), New(system, 6, 1e-15)
		got, want := s.Vacuum(), s.Vacuum()
		var memory, fineMemory line.Memory
		for _, seg := range []Segment{{Duration: 0.5, Coupler: 1}, {Duration: 0.13, Coupler: -1, Z: spread(5, 500)}, {Duration: 1}} {
			s.Advance(got, &memory, seg)
			seg.Duration /= 300
			for range 300 {
				fine.Advance(want, &fineMemory, seg)
			}
		}
		within(t, fmt.Sprintf("error with %+v", system), floats.Distance(got, want, 2), 0, 1e-12+30*tolerance)
	}
}

func TestCostatesOfRandomDevices(t *testing.T) {
	for seed := range 40 {
		system, drive := randomDevice(t, seed)
		s := New(system, 6, 1e-14)
		x, c := s.Start(), s.Vacuum()
		var memories []line.Memory
		var memory line.Memory
		for _, seg := range drive {
			memories = append(memories, memory)
			s.Advance(x, &memory, seg)
		}
		s.Costate(c, x)
		for i, seg := range slices.Backward(drive) {
			s.CarryBack(c, memories[i], seg)
		}
		within(t, fmt.Sprint("score with seed ", seed), s.Score(c, s.Start()), s.Photons(x), 1e-11)
	}
}
