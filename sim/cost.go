package sim

import (
	"math"
	"math/cmplx"

	"github.com/casimir/casimir/sim/evolve"
	"github.com/casimir/casimir/sim/line"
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
	passes, moving := 2.2, line.Line(d.Line).Response().FastestRate() > 0
	switch {
	case m.Mixed() && moving && m.Anharmonicity != 0: // The qubit's top levels hold too little to lengthen a Taylor series.
		passes = 0.9
	case m.Mixed() && moving:
		passes = 1.3
	case m.Mixed():
		passes = 1.8
	case moving:
		passes = 3
	}
	if !m.Mixed() { // A strong coupling fills levels so fast that the scout repeats most of its steps.
		passes *= 1 + min(math.Abs(m.Coupling), 1)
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
		// These are fits to random drives. A ladder climbs with the coupling and the time, up to about
		// five periods. It does so less behind a slow line, or if its anharmonicity outweighs the coupling.
		climb := min(g, 0.3) * math.Sqrt(min(d.duration(), 30)) / math.Hypot(1, d.Line.Tau)
		blocking := math.Abs(m.Anharmonicity) / g
		levels = max(levels, 9.5+(24*climb+7*math.Sqrt(photons))/(1+blocking/100)+20*thermal)
		qubitLevels = 7 + (22*climb+5*math.Sqrt(photons))/(1+blocking/20)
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
	ringing := 1 / math.Hypot(1, frequency*d.Line.Tau) // what a rise time leaves of the swing about the rest
	for _, seg := range d.Segments {
		g := system.Hamiltonian(seg.Coupler, 0).Coupling
		rest := complex(g, 0) / pole
		turn := cmplx.Exp(-pole*complex(seg.Duration, 0) - complex(0, seg.Z*seg.Duration))
		amplitude = rest + (amplitude-rest)*turn
		peak = max(peak, cmplx.Abs(rest+(amplitude-rest)*complex(ringing, 0)), math.Abs(g)*min(seg.Duration, (1+ringing)/imag(pole)))
	}
	return peak * peak
}
