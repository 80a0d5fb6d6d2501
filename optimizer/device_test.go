package optimizer

import (
	"math"
	"testing"

	"github.com/casimir/casimir/sim"
	"github.com/casimir/casimir/sim/line"
)

// realDevices are in the units of a 25 MHz cavity, with the lines that a lab measured.
func realDevices(steps int) map[string]Problem {
	const ns = 2 * math.Pi * 0.025
	settling := &line.Settling{Terms: []line.Term{{Amplitude: -0.097, Time: 6.2 * ns}, {Amplitude: -0.022, Time: 12.3 * ns}, {Amplitude: -0.081, Time: 428 * ns}}}
	var points []line.Point
	for u := -0.5; u < 1.6; u += 1.0 / 14 {
		g := u / (2 - u)
		points = append(points, line.Point{Level: u, Coupling: g, AtomShift: -0.06 * g * g, CavityShift: -0.012 * g * g})
	}
	curve, _ := line.NewCurve(points)
	on := func(model sim.Model, protocol sim.Protocol, control sim.Control) Problem {
		return Problem{Model: model, Protocol: protocol, Steps: steps, Step: 2 * ns, Device: &Device{Control: control, Sample: ns}}
	}
	two := sim.Model{Cavity: 1, Atom: 1, Coupling: 0.1}
	transmon := two
	transmon.Anharmonicity = -8
	lossy := transmon
	lossy.Loss, lossy.ThermalStart = sim.Loss{CavityDecay: 0.006, ThermalPhotons: 0.05, AtomDecay: 0.003, Dephasing: 0.003}, true
	coupler := sim.Control{High: 1, Line: sim.Line{Tau: 3 * ns / math.Log(9), Settling: settling, Curve: curve}, ReadoutDelay: 20 * ns}
	z := sim.Control{High: 1, Low: 1, Pulse: sim.Pulse{Duration: 2 * ns, Lead: ns, Height: math.Pi / 2 / ns}}
	z.Line = sim.Line{ZTau: 4 * ns / math.Log(9), ZSettling: settling}
	return map[string]Problem{
		"z line": on(two, sim.SigmaZ, z), "coupler": on(transmon, sim.Switch, coupler), "lossy coupler": on(lossy, sim.Switch, coupler),
	}
}

func TestNoSingleEdgeOfAutoCanMoveWithGainOnARealDevice(t *testing.T) {
	for name, p := range realDevices(40) {
		if p.Model.Mixed() {
			continue
		}
		r, err := Search(t.Context(), p, Settings{})
		if err != nil {
			t.Fatal(err)
		}
		for k := range r.Bits {
			if r.Bits[k] == r.Bits[max(k-1, 0)] && r.Bits[k] == r.Bits[min(k+1, p.Steps-1)] {
				continue
			}
			r.Bits[k] = !r.Bits[k]
			if moved := objectiveOf(t, p, r.Bits.Schedule(p.Step)); moved > r.Photons*(1+1e-3) {
				t.Errorf("%s: %v gives %g, above auto's %g", name, r.Bits, moved, r.Photons)
			}
			r.Bits[k] = !r.Bits[k]
		}
	}
}

func TestRefinementGainsOnARealDevice(t *testing.T) {
	start, _ := sim.ParseBits("1111110000111111")
	for name, p := range realDevices(len(start)) {
		r, err := Search(t.Context(), p, Settings{Method: Given, Start: start, Refine: true})
		if err != nil {
			t.Fatal(err)
		}
		before, after := objectiveOf(t, p, start.Schedule(p.Step)), objectiveOf(t, p, r.Schedule)
		if !(after > 1.002*before) || !(math.Abs(r.Photons/after-1) < 1e-4) {
			t.Errorf("%s: from %g to %g photons, reported as %g", name, before, after, r.Photons)
		}
	}
}
