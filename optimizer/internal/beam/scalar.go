package beam

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/casimir/casimir/sim"
	"github.com/casimir/casimir/sim/batch"
	"github.com/casimir/casimir/sim/evolve"
)

// equations move one state at a time.
type equations interface {
	// vacuum also gives the length of a state. If check has added levels, an
	// older and shorter state is padded with zeros.
	vacuum() []float64
	// step moves x and returns its photons, or NaN if it diverged.
	step(ctx context.Context, worker int, x []float64, bit bool) float64
	// check looks at a whole generation. It says if it must be made again.
	check(children []float64) (again bool, err error)
	levels() int
	// perTask is the number of states that is worth one task.
	perTask() int
}

// scalar runs equations that have no vector kernel. They cannot score a child
// without making it, so a generation holds both children of every survivor.
type scalar struct {
	equations equations
	size      int
	now, next generation
	moves     []move
	task      func(worker, index int)
	note      func(child, slot int)
	ctx       context.Context // of the step in progress, for task
}

// generation is a state and a score for each child.
type generation struct {
	states [][]float64
	scores []float64
}

// move makes the children of slot from a state of the generation before.
type move struct {
	state []float64
	slot  int
}

func newScalar(e equations) *scalar {
	s := &scalar{equations: e, size: len(e.vacuum())}
	s.task = s.makeChildren
	s.note = func(child, slot int) { s.moves = append(s.moves, move{s.now.states[child], slot}) }
	return s
}

func (s *scalar) scores() []float64 { return s.now.scores }
func (s *scalar) levels() int       { return s.equations.levels() }

func (s *scalar) bytes(blocks int) int64 {
	const bookkeeping = 48
	children := 2 * min(int64(blocks)*batch.Lanes, 2*int64(len(s.moves)))
	return 2 * children * (8*int64(s.size) + bookkeeping)
}

func (s *scalar) reset(ctx context.Context) error {
	s.moves = append(s.moves[:0], move{s.equations.vacuum(), 0})
	return s.apply(ctx, newPool(1), 1)
}

func (s *scalar) advance(ctx context.Context, workers *pool, c cut, blocks int) error {
	s.moves = s.moves[:0]
	for chunk := range c.chunks() {
		c.each(chunk, s.note)
	}
	return s.apply(ctx, workers, blocks)
}

func (s *scalar) apply(ctx context.Context, workers *pool, blocks int) error {
	children := blocks * batch.Children
	s.next.states = append(s.next.states, make([][]float64, max(children-len(s.next.states), 0))...)
	s.next.scores = slices.Grow(s.next.scores[:0], children)[:children]
	for child := range s.next.scores {
		s.next.scores[child] = math.Inf(-1)
	}
	s.ctx = ctx
	for {
		if err := workers.run((2*len(s.moves)+s.equations.perTask()-1)/s.equations.perTask(), s.task); err != nil {
			return err
		}
		if err := ctx.Err(); err != nil {
			return err
		}
		again, err := s.equations.check(s.next.scores)
		if err != nil {
			return err
		}
		if !again {
			s.now, s.next = s.next, s.now
			return nil
		}
		s.size = len(s.equations.vacuum())
	}
}

// makeChildren makes the children of one task.
func (s *scalar) makeChildren(worker, index int) {
	for i := index * s.equations.perTask(); i < min((index+1)*s.equations.perTask(), 2*len(s.moves)) && s.ctx.Err() == nil; i++ {
		from, bit := s.moves[i/2], i%2 == 0
		child := childOf(from.slot, bit)
		if len(s.next.states[child]) != s.size {
			s.next.states[child] = make([]float64, s.size)
		}
		x := s.next.states[child]
		clear(x[copy(x, from.state):])
		s.next.scores[child] = s.equations.step(s.ctx, worker, x, bit)
	}
}

// stepping cuts a step into pieces, between which to look at the context and the top levels.
type stepping struct {
	system  evolve.System
	control sim.Control
	length  float64
}

func newStepping(c batch.Config) stepping {
	return stepping{c.Model.System(sim.Line{}), sim.Ideal(c.Protocol), c.Step}
}

func (s stepping) pieces(levels int, bit bool) (piece evolve.Segment, count int) {
	piece = evolve.Segment{Duration: s.length, Coupler: s.control.Level(bit)}
	count = int(min(s.system.Pieces(levels, piece), math.MaxInt32))
	piece.Duration /= float64(count)
	return piece, count
}

// cumulantLevels make the exact solver cost about as much as the cumulant equations.
const cumulantLevels = 16

// cumulants are the twelve moment equations.
type cumulants struct{ stepping stepping }

func newCumulants(c batch.Config) states { return newScalar(cumulants{newStepping(c)}) }

func (cumulants) levels() int  { return 0 }
func (cumulants) perTask() int { return 16 }

func (cumulants) vacuum() []float64 {
	moments := evolve.VacuumMoments()
	return moments[:]
}

func (c cumulants) step(ctx context.Context, _ int, x []float64, bit bool) float64 {
	moments := (*evolve.Moments)(x)
	piece, count := c.stepping.pieces(cumulantLevels, bit)
	for ; count > 0 && ctx.Err() == nil; count-- {
		if _, ok := c.stepping.system.ForwardMoments(moments, 0, piece); !ok {
			return math.NaN()
		}
	}
	return moments.Photons()
}

func (cumulants) check(children []float64) (bool, error) {
	if slices.ContainsFunc(children, math.IsNaN) {
		return false, fmt.Errorf("%w: the cumulant equations diverge during the search; use the exact backend", sim.ErrNotConverged)
	}
	return false, nil
}
