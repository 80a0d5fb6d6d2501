package sim_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/casimir/casimir/sim"
	"github.com/casimir/casimir/sim/evolve"
	"github.com/casimir/casimir/sim/line"
)

// randomLossyDrive draws one behind a rise time. The seed also picks what makes it hard.
func randomLossyDrive(seed int) (sim.Model, sim.Drive) {
	random := rand.New(rand.NewPCG(23, uint64(seed)))
	spread := func(low, high float64) float64 { return low * math.Pow(high/low, random.Float64()) }
	m := lossy(rabi(spread(0.3, 3), spread(0.02, 0.2)), sim.Loss{CavityDecay: spread(1e-3, 0.3), AtomDecay: spread(1e-4, 0.2), Dephasing: spread(1e-4, 0.2)})
	d, runs := sim.Drive{Line: sim.Line{Tau: spread(0.005, 2)}}, 2+random.IntN(4)
	switch seed % 6 {
	case 0:
		m.Coupling, runs = spread(1e-9, 1e-2), 12
	case 1:
		m.Coupling = spread(0.25, 0.8)
	case 2:
		m.Anharmonicity, m.Coupling = -spread(0.05, 4), spread(0.01, 0.1)
	case 3:
		m.Loss.ThermalPhotons, m.ThermalStart = spread(0.02, 0.5), random.IntN(2) == 0
	case 4:
		d.Line.ZTau = spread(0.01, 0.3)
	case 5:
		d.Line.AtomShift, d.Line.Settling = 0.1, &line.Settling{Terms: []line.Term{{Amplitude: -spread(0.01, 0.2), Time: spread(0.3, 30)}}}
	}
	for i := range runs {
		d.Segments = append(d.Segments, sim.Segment{Duration: spread(0.3, 3), Coupler: float64(1 - i%2)})
		if width := spread(0.02, 0.5); d.Line.ZTau > 0 {
			d.Segments = append(d.Segments, sim.Segment{Duration: width, Coupler: 1, Z: math.Pi / width})
		}
	}
	return m, d
}

// The reference has more levels of both kinds, shorter steps, and a tolerance near to rounding.
func TestLindbladKeepsItsAccuracyOnRandomDrives(t *testing.T) {
	for seed := range 72 {
		m, d := randomLossyDrive(seed)
		out, system := play(t, m, d, sim.Options{}), m.System(d.Line)
		system.QubitLevels = out.QubitLevels + 1
		stepper := evolve.New(system, out.Levels+4, 1e-14)
		state, memory := stepper.Start(), line.Memory{}
		for _, seg := range d.Segments {
			seg.Duration /= 3
			for range 3 {
				stepper.Advance(state, &memory, evolve.Segment(seg))
			}
		}
		near(t, fmt.Sprint("photons with seed ", seed), out.Photons, stepper.Photons(state), lossAccuracy)
	}
}
