package evolve

import (
	"math"
	"math/rand/v2"
	"testing"
)

// The coherences of ρ are of order g and the photons of order g², so an error
// that is small beside the whole state need not be small beside the photons.
func TestErrorIsRelativeToThePhotonsAtWeakCoupling(t *testing.T) {
	random := rand.New(rand.NewPCG(11, 0))
	spread := func(low, high float64) float64 { return low * math.Pow(high/low, random.Float64()) }
	for i := range 28 {
		g := math.Pow(10, -float64(1+i%7))
		system := System{Cavity: 1, Atom: spread(0.3, 3), Coupling: g, Line: Line{Tau: spread(0.1, 2)}}
		system.Loss = Loss{CavityDecay: spread(1e-4, 0.3), AtomDecay: spread(1e-4, 0.3), Dephasing: spread(1e-4, 0.3)}
		switch i / 7 {
		case 1:
			system.Line.Residual, system.Line.AtomShift = g/10, 0.1
		case 2:
			system.Line.Tau = 0
		case 3:
			system.Loss = Loss{}
		}
		s, d := New(system, denseLevels, 1e-8), newDense(system)
		x, level := s.Vacuum(), 0.0
		for _, target := range []float64{1, 0, 1} {
			seg := Segment{Duration: spread(0.5, 1.5), Coupler: target}
			level = s.Forward(x, level, seg)
			d.play(seg, 300)
		}
		if got, want := s.Photons(x), d.expect(d.number); !(math.Abs(got/want-1) <= 1e-7) {
			t.Errorf("%+v: %.12g photons, want %.12g", system, got, want)
		}
	}
}
