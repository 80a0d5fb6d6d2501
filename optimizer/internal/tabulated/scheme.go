package tabulated

import (
	"context"
	"math"
	"math/cmplx"

	"github.com/casimir/casimir/optimizer/internal/f32"
	"github.com/casimir/casimir/sim/evolve"
	"github.com/casimir/casimir/sim/line"
)

// A scheme turns the pieces of a timeline into band matrices. There are two:
// byLevel for lines that have only a rise, and byMoments for all others.
// Once filled a scheme never changes.
type scheme interface {
	fill(ctx context.Context) error
	cost() schemeCost

	// levelAfter moves the lines through a piece, and returns Memory.level. It updates poles.
	levelAfter(level float32, poles *poles, p piece) float32
	// factors appends those of a member's propagator through a piece, in the order
	// in which they act. The level and the poles are those at the piece's start.
	factors(dst []factor, member int, level float32, poles *poles, p piece) []factor

	// keyLevels are the values of Memory.level for which costates are kept, less the origin.
	keyLevels() []float32
	// keyOrigin is that origin, where the guide's own memory has that level.
	keyOrigin(guide float32) float32
	// keyLines turns the guide's level and poles into those of a key.
	keyLines(key int, level float32, poles *poles) float32
}

// poles are the states of the coupler line's poles, and then the z line's.
type poles [2 * len(line.State{})]float32

// A factor of a propagator is a blend of a table's bands, or else a phase for each quantum.
type factor struct {
	table *table
	blend blend

	qubitTurn, cavityTurn complex128

	startsSlice bool // the loss acts before it
}

// A table holds one propagator, and its adjoint, at several values of a parameter.
type table struct {
	forward, backward [2][]f32.Band // by parity
}

// schemeCost is what a scheme knows of its cost before it is filled, for one member and parity.
type schemeCost struct {
	reach       int     // of a typical step's bands
	bands       float64 // applied in each slice, counting cheaper work in the same unit
	blended     float64 // bands that are summed for them
	factorWork  float64 // of finding a step's factors
	tableFloats float64
	fillWork    float64
}

// reach is how far from the diagonal a propagator matters, given the integral of |g| over
// its time. Entries d hops out are at most θ^d/d!, where θ is that integral times the largest hop.
func (t *Tables) reach(integral float64) int {
	const negligible = 1e-6
	angle, hops, stride := integral*math.Sqrt(float64(t.basis.Levels)), 0, t.basis.Stride()
	if !t.basis.Chain() { // The qubit's second hop is the strongest that is much used.
		angle *= math.Sqrt2
	}
	for bound := angle; bound > negligible && hops < t.basis.Levels-1; bound *= angle / float64(hops+1) {
		hops++
	}
	return hops*stride + min(hops, 1)*(stride-1)
}

// addBands appends the propagator that apply computes to the table, for each parity of the states.
func (t *Tables) addBands(ctx context.Context, dst *table, system evolve.System, reach int, apply func(*evolve.Stepper, evolve.State)) error {
	for parity := range t.parities {
		stepper := evolve.NewPure(system, t.basis.Levels, 1e-10, parity)
		forward, backward := f32.NewBand(t.size, reach), f32.NewBand(t.size, reach)
		// Columns that lie far enough apart do not overlap, so one application yields many of them.
		spacing, x := t.columnSpacing(reach), make(evolve.State, 2*t.size)
		for first := 0; first < spacing && ctx.Err() == nil; first++ {
			clear(x)
			for c := first; c < t.size; c += spacing {
				x[2*c] = 1
			}
			apply(stepper, x)
			for c := first; c < t.size; c += spacing {
				for r := max(c-reach, 0); r <= min(c+reach, t.size-1); r++ {
					entry := complex(x[2*r], x[2*r+1])
					forward.Set(r, c, entry)
					backward.Set(c, r, cmplx.Conj(entry))
				}
			}
		}
		dst.forward[parity], dst.backward[parity] = append(dst.forward[parity], forward), append(dst.backward[parity], backward)
	}
	return ctx.Err()
}

func (t *Tables) columnSpacing(reach int) int { return min(2*reach+4*t.basis.Stride(), t.size) }

// bandWork forecasts the work of addBands for one parity and one segment.
func (t *Tables) bandWork(system evolve.System, reach int, seg evolve.Segment) float64 {
	system.Loss = evolve.Loss{}
	return 1e9 * float64(t.columnSpacing(reach)) * system.Seconds(t.basis.Levels, seg)
}

// bandFloats is the size of a band and its adjoint.
func (t *Tables) bandFloats(reach int) float64 { return float64(4 * t.size * (2*reach + 3)) }
