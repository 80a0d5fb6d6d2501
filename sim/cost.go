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
	// The nearer the qubit is to a harmonic one, the higher it climbs.
	system.QubitLevels = max(o.QubitLevels, int(min(4+10*math.Abs(m.Cavity+m.Atom)/(math.Abs(m.Anharmonicity)+1e-9), MaxQubitLevels)))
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
	levels := LikelyLevels(m, d, o)
	seconds, bytes = 1.5*walk(levels), 2*system.Bytes(levels)+trajectories // the scout and the check
	if o.Levels > 0 {
		seconds, bytes = seconds+walk(o.Levels), bytes+system.Bytes(o.Levels)
	}
	return seconds, bytes
}

// LikelyLevels guesses how many levels Play would choose: 0 for the cumulant
// backend. It treats the cavity as a driven oscillator, which answers at
// ω_c + ω_a while nearly empty and at ω_c once full.
func LikelyLevels(m Model, d Drive, o Options) int {
	if o.Backend == Cumulant {
		return 0
	}
	photons := max(peakResponse(m, d, m.Cavity), peakResponse(m, d, m.Cavity+m.Atom))
	// Heat, and the many kicks of a long drive, give the distribution a long tail.
	kicks := 0.0
	for _, seg := range d.Segments {
		kick := m.Coupling * seg.Coupler * min(seg.Duration, 1)
		kicks += kick * kick / 2
	}
	return plant.LevelsFor(photons, m.ThermalPhotonsAfter(d.duration())+min(kicks, photons), o.maxLevels())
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
