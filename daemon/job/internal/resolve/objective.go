package resolve

import (
	"fmt"
	"math"

	"github.com/casimir/casimir/daemon/job/internal/fault"
	"github.com/casimir/casimir/daemon/job/internal/keys"
	"github.com/casimir/casimir/daemon/job/internal/units"
	"github.com/casimir/casimir/optimizer"
	"github.com/casimir/casimir/sim"
	"github.com/casimir/casimir/sim/objective"
	"github.com/casimir/casimir/sim/plant"
)

// Objective is what a job maximises. The best point of a sweep, the sensitivity, the
// check of a replay and the plots all go by its value, which is [sim.Outcome.Value].
type Objective struct {
	Kind     string // as the job names it
	Function objective.Objective
	Name     string  // as it follows a number
	Label    string  // in full, for an axis
	Floor    float64 // a smaller value counts as this one in a relative gap
}

// Photons is the default objective. Rounding leaves a trillionth of a photon of a perfect return to vacuum.
var Photons = Objective{"photons", objective.Photons{}, "photons", "mean photon number", 1e-12}

// Gap is the relative difference of two values.
func (o Objective) Gap(value, reference float64) float64 {
	return math.Abs(value-reference) / max(math.Abs(reference), o.Floor)
}

func readObjective(r *keys.Reader, limits Limits) Objective {
	const floor = 1e-3 // no measurement tells a probability or a squeezing in dB that is smaller from 0
	kind := r.Text("objective.kind")
	for _, own := range []struct{ kind, key, example string }{{"fock", "objective.number", "3"}, {"cat", "objective.size", "2"}} {
		if kind == own.kind && !r.Has(own.key) {
			r.Refuse(own.key, "is required by the kind %q: give one, such as %s", kind, own.example)
		} else if kind != own.kind && r.Has(own.key) {
			r.Refuse(own.key, "belongs to the kind %q: set objective.kind to that, or leave this key out", own.kind)
		}
	}
	fits := func(key string, photons float64) {
		if photons+10*math.Sqrt(photons) >= float64(limits.Levels) {
			r.Fail(fault.New(fault.TooLarge, key, "%g photons would outgrow the limit of %d levels: aim at fewer", photons, limits.Levels))
		} else if r.Has("solver.levels") && float64(r.Int("solver.levels")) <= photons {
			r.Refuse("solver.levels", "%d levels cannot hold the %g photons of %s: leave the key out to have it chosen and checked", r.Int("solver.levels"), photons, key)
		}
	}
	switch number, size := r.Int("objective.number"), r.Float("objective.size"); kind {
	case "fock":
		if fits("objective.number", float64(number)); number < 0 {
			r.Refuse("objective.number", "must be 0 or more")
		}
		return Objective{kind, objective.Fock{Number: number}, fmt.Sprintf("probability of n = %d", number), "probability of the Fock state", floor}
	case "cat":
		if fits("objective.size", size); size <= 0 {
			r.Refuse("objective.size", "must be above 0: it is |α|², about the cat's mean photon number")
		}
		return Objective{kind, objective.Cat{Size: size}, "cat fidelity", "fidelity with the cat", floor}
	case "squeezing":
		return Objective{kind, objective.Squeezing{}, "dB of squeezing", "squeezing (dB)", floor}
	}
	return Photons
}

// checkMethod refuses a method that cannot serve the objective, and warns of one that does not search the job's device.
func checkMethod(r *keys.Reader, x *Experiment) {
	method, m, c := x.Settings.Method, x.Problem.Model, x.Control
	perfect := m.Anharmonicity == 0 && !m.ThermalStart && c.Line == sim.Line{} && c.Pulse.Duration == 0 && (c.ReadoutDelay == 0 || !m.Lossy())
	switch {
	case method == optimizer.Auto || method == optimizer.Given:
	case x.Objective != Photons:
		r.Refuse("search.method", `%q maximises only the photons: use "auto" for the objective %q`, method, x.Objective.Kind)
	case !perfect && !x.Settings.Refine:
		r.Warn(`the method %q searches for two levels on perfect lines, from vacuum, and its bits are then played on your device: use "auto" to optimise for that`, method)
	}
}

// warnOfTarget says how long a target takes, if the total is too short for it.
func warnOfTarget(r *keys.Reader, x *Experiment) {
	p := x.Problem
	photons, loss, g := objective.TargetPhotons(p.Objective), plant.Loss(p.Model.Loss), p.Model.Coupling
	swing, on, advice := g, x.Total(), "lengthen time.total"
	if p.Protocol == sim.SigmaZ {
		swing = 2 * g
	} else if steps := x.Constraints.OnSteps; steps != nil {
		on, advice = float64(*steps)*p.Step, "raise constraints.on_steps"
	}
	// With two levels, no schedule makes √n grow faster than g. A resonant square wave is about the best that one really does.
	least, usual := math.Sqrt(photons)/g, math.Pi*math.Sqrt(photons)/swing
	if decay := loss.CavityDecay; decay > 0 {
		usual = -2 / decay * math.Log1p(-usual*decay/2)
	}
	switch time := func(t float64) units.Quantity { return r.Scale.Time(t, 3) }; {
	case photons == 0:
	case !(usual < math.Inf(1)):
		r.Warn("the target is out of reach at any total: it has %.3g photons, and this coupling and loss allow about %.3g; strengthen the coupling or aim at fewer",
			photons, loss.ResonantPhotons(swing, math.MaxFloat32))
	case on < least && p.Model.Anharmonicity == 0 && !p.Model.ThermalStart:
		r.Warn("the target cannot be reached in the time: its %.3g photons need the coupling on for %s at the very least, and a total of about %s in practice; %s",
			photons, time(least), time(usual), advice)
	case x.Total() < usual:
		r.Warn("the target is unlikely to be reached in the time: its %.3g photons take a total of about %s; lengthen time.total", photons, time(usual))
	}
}
