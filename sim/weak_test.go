package sim_test

import (
	"fmt"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"testing"

	"github.com/casimir/casimir/sim"
)

// perturbativePhotons is the photon number to second order in g, for a cavity
// that decays at the rate kappa. The amplitude of |1,e⟩ then follows a linear
// equation, and each jump takes its photon away for good.
func perturbativePhotons(m sim.Model, d sim.Drive) float64 {
	var amplitude complex128
	level := d.Idle
	for _, seg := range d.Segments {
		pole, t := complex(m.Loss.CavityDecay/2, m.Cavity+m.Atom+seg.Z), complex(seg.Duration, 0)
		response := func(rate complex128) complex128 { return (cmplx.Exp(-rate*t) - cmplx.Exp(-pole*t)) / (pole - rate) }
		amplitude = amplitude*cmplx.Exp(-pole*t) + complex(seg.Coupler, 0)*response(0) +
			complex(level-seg.Coupler, 0)*response(complex(1/d.Line.Tau, 0))
		level = seg.Coupler + (level-seg.Coupler)*math.Exp(-seg.Duration/d.Line.Tau)
	}
	return square(m.Coupling * cmplx.Abs(amplitude))
}

func TestWeakCouplingWithLossAndARiseTime(t *testing.T) {
	random := rand.New(rand.NewPCG(5, 6))
	spread := func(low, high float64) float64 { return low * math.Pow(high/low, random.Float64()) }
	for i := range 40 {
		model := lossy(rabi(spread(0.3, 3), spread(1e-7, 1e-6)), sim.Loss{CavityDecay: spread(1e-5, 0.1)})
		drive := sim.Drive{Line: sim.Line{Tau: spread(0.02, 2)}, Idle: 0.1 * float64(i%3-1)}
		for k := range 1 + 2*random.IntN(15) {
			drive.Segments = append(drive.Segments, sim.Segment{Duration: spread(0.3, 3), Coupler: float64(1 - k%2), Z: float64(i%2) * random.Float64()})
		}
		near(t, fmt.Sprintf("photons of %+v", model), play(t, model, drive, sim.Options{}).Photons, perturbativePhotons(model, drive), lossAccuracy)
	}
}

// No number of levels matters here, so two passes differ only by their steps, which must become finer.
func TestWeakCouplingWherePhotonsReturnToNearlyNone(t *testing.T) {
	for _, tau := range []float64{1e-4, 1e-3, 1e-2} {
		for _, kappa := range []float64{1e-9, 1e-3, 1e-2} {
			model, drive := lossy(rabi(1, 1e-9), sim.Loss{CavityDecay: kappa}), alwaysOn(3*math.Pi)
			drive.Line.Tau = tau
			got, want := play(t, model, drive, sim.Options{}).Photons, perturbativePhotons(model, drive)
			if peak := square(model.Coupling); !(math.Abs(got-want) <= lossAccuracy*max(want, 1e-6*peak)) {
				t.Errorf("tau %g, kappa %g: %.10g photons, want %.10g", tau, kappa, got, want)
			}
		}
	}
}

// The level stays below the solver's tolerance, and is all the coupling that there is.
func TestALineThatHardlyMoves(t *testing.T) {
	model, drive := lossy(rabi(1, 0.1), sim.Loss{CavityDecay: 0.02}), squareWave(4, 1.6, 0)
	drive.Line.Tau = 1e9
	near(t, "photons", play(t, model, drive, sim.Options{}).Photons, perturbativePhotons(model, drive), 1e-5) // Rounding leaves the level 7 digits.
}
