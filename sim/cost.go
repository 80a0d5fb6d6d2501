package sim

import (
	"math"
	"math/cmplx"

	"github.com/casimir/casimir/sim/evolve"
	"github.com/casimir/casimir/sim/plant"
)

// PlayCost is a rough estimate of Play's time on one core and of its memory.
// It takes time in proportion to the segments, and solves nothing.
func PlayCost(m Model, d Drive, o Options) (seconds float64, bytes int64) {
	if Check(m, d, o) != nil {
		return 0, 0 // Play refuses at once
	}
	system := m.System(d.Line)
	likely := likelyBasis(m, d, o)
	system.QubitLevels = likely.QubitLevels
	walk := func(levels int) float64 {
		sum := float64(len(o.Times)) * system.Seconds(levels, evolve.Segment{})
		for _, seg := range d.Segments {
			sum += system.Seconds(levels, evolve.Segment(seg))
		}
		return sum
	}
	trajectories := 3 * 8 * int64(len(o.Times))
	if o.Backend == Cumulant {
		return walk(0), trajectories
	}
	// There are two passes or three, of which the scout is the cheapest. A wave function takes the finest steps.
	passes := 2.2
	switch {
	case m.Mixed() && m.Anharmonicity != 0:
		passes = 1.7
	case !m.Mixed() && d.Line.Tau > 0:
		passes = 4
	}
	seconds, bytes = passes*walk(likely.Levels), 2*system.Bytes(likely.Levels)+trajectories
	if o.Levels > 0 {
		seconds, bytes = seconds+walk(o.Levels), bytes+system.Bytes(o.Levels)
	}
	return seconds, bytes
}

// LikelyLevels guesses how many levels Play would choose: 0 for the cumulant backend.
// It errs on the high side where the qubit cannot pass its excitation on to the cavity.
func LikelyLevels(m Model, d Drive, o Options) int {
	if o.Backend == Cumulant {
		return 0
	}
	return likelyBasis(m, d, o).Levels
}

// likelyBasis treats the cavity as a driven oscillator, which answers at ω_c + ω_a while nearly empty and at ω_c once full.
func likelyBasis(m Model, d Drive, o Options) plant.Basis {
	photons := max(peakResponse(m, d, m.Cavity), peakResponse(m, d, m.Cavity+m.Atom))
	// Heat, and the many kicks of a long drive, give the distribution a long tail. A few large kicks do not.
	kicks := 0.0
	for _, seg := range d.Segments {
		kick := m.Coupling * seg.Coupler * min(seg.Duration, 1)
		kicks += min(kick*kick, 1) / 2
	}
	thermal := m.ThermalPhotonsAfter(d.duration())
	levels, qubitLevels := float64(plant.LevelsFor(photons, thermal+min(kicks, photons), mostLevels)), 0.0
	if g := math.Abs(m.Coupling); m.Anharmonicity != 0 && g > 0 {
		// These are fits to random drives. A ladder climbs with the cavity until its anharmonicity outweighs the coupling.
		blocking := math.Abs(m.Anharmonicity) / g
		levels = max(levels, 9+90*min(g, 0.3)+5*math.Sqrt(photons/(1+blocking/3))+20*thermal)
		qubitLevels = 7 + (30*g+8*math.Sqrt(photons))/(1+blocking/10) + 10*g
	}
	if m.Mixed() { // It is solved to fewer digits.
		levels, qubitLevels = max(0.8*levels, 8+20*thermal), 0.75*qubitLevels
	}
	return plant.Basis{Levels: int(min(levels, float64(o.maxLevels()))), QubitLevels: max(o.QubitLevels, int(min(qubitLevels, MaxQubitLevels)))}
}

// peakResponse is about the most quanta that the coupling puts into a damped oscillator.
func peakResponse(m Model, d Drive, frequency float64) float64 {
	pole := complex(m.Loss.CavityDecay/2, max(math.Abs(frequency), 1e-9))
	var amplitude complex128
	system, peak := m.System(d.Line), 0.0
	for _, seg := range d.Segments {
		g := system.Hamiltonian(seg.Coupler, 0).Coupling
		rest := complex(g, 0) / pole
		turn := cmplx.Exp(-pole*complex(seg.Duration, 0) - complex(0, seg.Z*seg.Duration))
		amplitude = rest + (amplitude-rest)*turn
		peak = max(peak, cmplx.Abs(amplitude), math.Abs(g)*min(seg.Duration, 2/imag(pole)))
	}
	return peak * peak
}
