package sim_test

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/casimir/casimir/sim"
)

// At ω_a = 0 the cavity is an equal mixture of two coherent states ±α, here
// warmed too: two Gaussians. The last case is where exp(−2|α|²) underflows.
func TestWignerOfTwoCoherentStates(t *testing.T) {
	const total = 2.0
	for _, m := range []sim.Model{
		rabi(0, 0.8),
		lossy(rabi(0, 0.8), sim.Loss{CavityDecay: 0.3, ThermalPhotons: 0.2}),
		rabi(0, 12),
	} {
		kappa := m.Loss.CavityDecay
		turn := complex(math.Cos(total), -math.Sin(total)) * complex(math.Exp(-kappa*total/2), 0)
		centre := complex(0, -math.Sqrt2*m.Coupling) * (1 - turn) / complex(kappa/2, 1)
		x0, p0 := real(centre), imag(centre)
		width := 1 - 2*m.Loss.ThermalPhotons*math.Expm1(-kappa*total)

		x, p := []float64{-x0, 0, x0 - 0.5, x0, 1e9}, []float64{-p0 + 0.3, 0, p0}
		w := play(t, m, alwaysOn(total), sim.Options{}).Wigner(x, p)
		for i := range p {
			for j := range x {
				want := (math.Exp(-(square(x[j]-x0)+square(p[i]-p0))/width) + math.Exp(-(square(x[j]+x0)+square(p[i]+p0))/width)) / (2 * math.Pi * width)
				if !(math.Abs(w[i][j]-want) < 1e-6) {
					t.Errorf("%+v: W(%.2f, %.2f) = %.9f, want %.9f", m, x[j], p[i], w[i][j], want)
				}
			}
		}
	}
}

func TestWignerHoldsTheNormAndThePhotons(t *testing.T) {
	out := play(t, rabi(1, 0.2), squareWave(7, 1.6, -1), sim.Options{})
	const spacing = 0.25
	axis := floats.Span(make([]float64, 65), -8, 8)
	var norm, photons float64
	for i, row := range out.Wigner(axis, axis) {
		for j, w := range row {
			norm += w * spacing * spacing
			photons += w * spacing * spacing * (square(axis[i]) + square(axis[j]) - 1) / 2
		}
	}
	near(t, "norm", norm, 1, 1e-9)
	near(t, "photons", photons, out.Photons, 1e-8)
}

func TestCumulantsHaveNoWignerFunction(t *testing.T) {
	if w := play(t, rabi(1, 0.1), alwaysOn(1), sim.Options{Backend: sim.Cumulant}).Wigner([]float64{0}, []float64{0}); w != nil {
		t.Error(w)
	}
}
