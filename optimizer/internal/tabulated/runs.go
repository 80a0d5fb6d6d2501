package tabulated

import (
	"context"
	"math"
	"slices"

	"github.com/casimir/casimir/optimizer/internal/f32"
	"github.com/casimir/casimir/sim"
	"github.com/casimir/casimir/sim/evolve"
)

// RunTables hold the propagators of whole runs of one bit, for sequences with few edges.
// They leave out the loss and the lines' memory, and take σz pulses as instant.
type RunTables struct {
	tables *Tables
	base   int           // a run of base·a + b steps takes two propagators
	bands  [][2][2]table // by member, bit and digit: those of b steps, then of base·a
	reach  int
}

// Runs lays out run tables in the same basis. Call Fill before using them.
func (t *Tables) Runs() *RunTables {
	p := t.problem
	p.Models = slices.Clone(p.Models)
	for i := range p.Models {
		p.Models[i].Loss = sim.Loss{}
	}
	if p.Control.Pulse.Duration > 0 {
		p.Control.Low = -p.Control.High
	}
	p.Control.Pulse, p.Control.ReadoutDelay = sim.Pulse{}, 0
	l := p.Control.Line
	p.Control.Line = sim.Line{Residual: l.Residual, AtomShift: l.AtomShift, CavityShift: l.CavityShift, Curve: l.Curve}
	r := &RunTables{tables: newTables(p, t.basis), base: int(math.Sqrt(float64(p.Steps))) + 1}
	r.reach = r.reachOf(p.Steps)
	return r
}

// reachOf relies on a long run displacing the cavity no further than a few radians of it do.
func (r *RunTables) reachOf(steps int) int {
	const mostRadians = 3
	t, p := r.tables, &r.tables.problem
	return t.reach(t.strongestCoupling(p.Control.Low, p.Control.High) * min(float64(steps)*p.Step, mostRadians/math.Abs(p.Models[0].Cavity)))
}

// FillWork forecasts the work of Fill.
func (r *RunTables) FillWork() float64 {
	t := r.tables
	typical := evolve.Segment{Duration: float64(t.problem.Steps) * t.problem.Step / 4, Coupler: 1}
	return float64(4*r.base*len(t.systems)) * t.bandWork(t.systems[0], r.reach, typical)
}

// Fill computes the propagators. It gives up, with ctx's error, if ctx ends.
func (r *RunTables) Fill(ctx context.Context) error {
	t := r.tables
	r.bands = make([][2][2]table, len(t.systems))
	for member, system := range t.systems {
		for i := range 4 * r.base {
			bit, digit, steps := i/r.base/2, i/r.base%2, i%r.base
			if digit == 1 {
				steps *= r.base
			}
			run := evolve.Segment{Duration: float64(steps) * t.problem.Step, Coupler: t.problem.Control.Level(bit == 1)}
			reach := r.reachOf(steps) * count(system.Hamiltonian(run.Coupler, 0).Coupling != 0)
			err := t.addBands(ctx, &r.bands[member][bit][digit], system, reach, func(stepper *evolve.Stepper, x evolve.State) { stepper.Forward(x, 0, run) })
			if err != nil {
				return err
			}
		}
	}
	return nil
}

// A RunSimulator plays sequences given as the lengths of their runs. It keeps the
// states of one sequence, and replays another only from where it differs.
type RunSimulator struct {
	tables       *RunTables
	simulator    *Simulator
	kept, played [][]float32 // the state before each run, and after the last
	from         int         // the first run that the last Play replayed
	between      []float32
}

// NewRunSimulator works on filled tables. It belongs to one goroutine.
func NewRunSimulator(ctx context.Context, t *RunTables) *RunSimulator {
	s := &RunSimulator{tables: t, simulator: NewSimulator(ctx, t.tables, false)}
	s.between = s.simulator.Grow(nil, s.simulator.stateSize)
	return s
}

// Play returns the value of the runs, of which the first has that bit, and the work that it took.
// Those before the run from must be as in the sequence that was last kept.
func (s *RunSimulator) Play(first bool, runs []int, from int) (value float32, work float64) {
	t, size, simulator := s.tables, s.simulator.stateSize, s.simulator
	for len(s.kept) <= len(runs) {
		s.kept, s.played = append(s.kept, simulator.Grow(nil, simulator.StateSize())), append(s.played, simulator.Grow(nil, simulator.StateSize()))
		simulator.Start(s.kept[len(s.kept)-1])
	}
	x, n := s.kept[from], t.tables.size
	for i := from; i < len(runs); i++ {
		for member := range t.bands {
			digits, source, dst := &t.bands[member][count(first)^i&1], part(x, member, size), part(s.played[i+1], member, size)
			apply := func(band *f32.Band, dst []float32) {
				band.Apply(dst, source, n)
				source, work = dst, work+10+bandPrice(n, band.Reach)
			}
			if long := runs[i] / t.base; long > 0 {
				apply(&digits[1].forward[0][long], s.between)
			}
			apply(&digits[0].forward[0][runs[i]%t.base], dst)
		}
		x = s.played[i+1]
	}
	s.from, simulator.Work = from, 0
	value = simulator.value(x, n, float32(count(t.tables.problem.Worst)))
	return value, work + simulator.Work
}

// Keep makes the sequence that was last played, with that many runs, the one to start from.
func (s *RunSimulator) Keep(runs int) {
	for i := s.from + 1; i <= runs; i++ {
		s.kept[i], s.played[i] = s.played[i], s.kept[i]
	}
}
