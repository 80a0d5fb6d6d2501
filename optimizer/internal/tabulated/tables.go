package tabulated

import (
	"context"
	"math"

	"github.com/casimir/casimir/optimizer/internal/f32"
	"github.com/casimir/casimir/sim"
	"github.com/casimir/casimir/sim/evolve"
	"github.com/casimir/casimir/sim/line"
	"github.com/casimir/casimir/sim/objective"
	"github.com/casimir/casimir/sim/plant"
)

// Problem is the objective as a function of the bits.
type Problem struct {
	Models    []sim.Model // at least one; the value is the mean over them
	Worst     bool        // or the least
	Objective objective.Objective
	Control   sim.Control
	Steps     int
	Step      float64
}

// Tables hold the propagators of a problem in one basis. Once filled they never
// change, so simulators share them.
type Tables struct {
	problem  Problem
	systems  []evolve.System // one for each member of the ensemble
	basis    plant.Basis
	size     int // of the basis
	parities int // 2 for a density matrix, else 1

	timeline   *timeline
	scheme     scheme
	schemeCost schemeCost
	decays     []*decay // by member; nil for a pure state
}

// New lays out tables for at least that many cavity levels, which is enough to
// forecast their cost. Call Fill before using them.
func New(p Problem, levels int) *Tables {
	p.Objective = objective.OrPhotons(p.Objective)
	basis := p.Models[0].System(p.Control.Line).Basis(levels)
	for _, m := range p.Models {
		basis.QubitLevels = max(basis.QubitLevels, m.System(p.Control.Line).Basis(levels).QubitLevels)
	}
	return newTables(p, basis)
}

func newTables(p Problem, basis plant.Basis) *Tables {
	for basis.Levels < 2 || basis.Size()%f32.Block != 0 {
		basis.Levels++
	}
	t := &Tables{problem: p, basis: basis, size: basis.Size(), parities: 1}
	riseOnly, slices := line.Line(p.Control.Line).RiseOnly(), 1
	for _, m := range p.Models {
		system := m.System(p.Control.Line)
		system.QubitLevels = basis.QubitLevels
		if t.systems = append(t.systems, system); m.Mixed() {
			t.parities, slices = 2, max(slices, slicesForLoss(m, p.Step))
		}
		if !riseOnly {
			slices = max(slices, slicesForMoments(m, p.Step))
		}
	}
	if t.timeline = newTimeline(p.Control, p.Steps, slices, p.Step); riseOnly {
		t.scheme = newByLevel(t)
	} else {
		t.scheme = newByMoments(t)
	}
	t.schemeCost = t.scheme.cost()
	return t
}

// slicesForMoments keeps the fastest transitions from turning so far in a slice that two moments no longer describe it.
func slicesForMoments(m sim.Model, step float64) int {
	const mostRadians, most = 1, 64
	// The transition out of the first excited level holds little probability, so it may turn further.
	frequency := math.Abs(m.Cavity) + max(math.Abs(m.Atom), math.Abs(m.Atom+m.Anharmonicity)/4)
	return int(min(max(math.Ceil(frequency*step/mostRadians), 1), most))
}

// Levels is the number of cavity levels.
func (t *Tables) Levels() int { return t.basis.Levels }

// Size is the number of states of one parity. It is the n at which all levels are in use.
func (t *Tables) Size() int { return t.size }

// Mixed reports whether states are density matrices.
func (t *Tables) Mixed() bool { return t.parities == 2 }

// Memoryless reports whether a step depends on nothing but its bit.
func (t *Tables) Memoryless() bool {
	l := t.timeline
	return l.pulseSteps == 0 && len(l.lines.Coupler.Poles) == 0
}

// sensitivity is about the most that a unit change of the coupler line's level adds to any frequency.
func (t *Tables) sensitivity() (most float64) {
	n := float64(t.basis.Levels)
	for _, system := range t.systems {
		swing := system.Hamiltonian(1, 0).Plus(-1, system.Hamiltonian(0, 0))
		most = max(most, 2*math.Abs(swing.Coupling)*math.Sqrt(n)+math.Abs(swing.Atom)+math.Abs(swing.Cavity)*n)
	}
	return most
}

// strongestCoupling is the largest |g| that any member has at any of these levels.
func (t *Tables) strongestCoupling(levels ...float64) (most float64) {
	for _, system := range t.systems {
		for _, level := range levels {
			most = max(most, math.Abs(system.Hamiltonian(level, 0).Coupling))
		}
	}
	return most
}

// Fill computes the propagators. It gives up, with ctx's error, if ctx ends.
func (t *Tables) Fill(ctx context.Context) error {
	t.decays = make([]*decay, len(t.systems))
	for i := 0; t.Mixed() && i < len(t.systems); i++ {
		t.decays[i] = newDecay(plant.Loss(t.systems[i].Loss), t.basis)
	}
	return t.scheme.fill(ctx)
}
