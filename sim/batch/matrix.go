package batch

import (
	"context"
	"fmt"
	"math"
	"math/cmplx"

	"github.com/casimir/casimir/sim"
	"github.com/casimir/casimir/sim/plant"
)

// negligible is the size below which an amplitude is lost in rounding.
const negligible = 1e-17

// band is the part of a matrix row that is not negligible.
type band struct {
	first  int
	values []complex128
	sizes  []float64
}

func newBand(first int, values []complex128) band {
	b := band{first, values, make([]float64, len(values))}
	for i, v := range values {
		b.sizes[i] = math.Sqrt(squared(v))
	}
	return b
}

func (b band) end() int {
	return b.first + len(b.values)
}

func (b band) at(column int) complex128 {
	if column < b.first || column >= b.end() {
		return 0
	}
	return b.values[column-b.first]
}

// matrices holds one step with the coupling on: the propagator U, and the
// photon number after it, U†n̂U. Their rows are those of the endless chain, so
// each is computed once, when a state first comes near it.
type matrices struct {
	on         plant.Hamiltonian
	step       float64
	propagator []band
	number     []band // from the diagonal on

	// A block holds the amplitude of level m times scale[m]. In that basis U†n̂U
	// has ones on its diagonal and real numbers next to them, which saves a
	// quarter of the work of scoring.
	scale, unscale []complex128

	modes modes // for long steps

	diagonal, hop   []float64 // of H; hop[m] = g√m couples m−1 and m
	sum, term, next []complex128
}

// label names level m of the even chain.
func label(m int) plant.Label { return plant.Basis{}.Label(0, m) }

// energy is measured from the vacuum, which an off step then leaves exactly as it is.
func (x *matrices) energy(m int) float64 {
	return x.on.Energy(label(m))
}

func (x *matrices) freePhase(m int) complex128 {
	return cmplx.Rect(1, -x.energy(m)*x.step)
}

// extend computes the propagator's rows below levels.
func (x *matrices) extend(ctx context.Context, levels int) error {
	for m := len(x.propagator); m < levels; m++ {
		row, err := x.row(ctx, m)
		if err != nil {
			return err
		}
		x.propagator = append(x.propagator, row)
	}
	return nil
}

// row computes row m of the propagator. A series is quicker for a short step,
// but its cost grows with the step.
func (x *matrices) row(ctx context.Context, m int) (band, error) {
	const longestSeries, typicalReach = 50, 8 // radians; levels
	if x.step*(typicalReach*math.Abs(x.on.Cavity)+math.Abs(x.on.Atom)) > longestSeries {
		if row, ok := x.modalRow(m); ok {
			return row, ctx.Err()
		}
	}
	return x.evolveLevel(ctx, m)
}

// evolveLevel returns U|m⟩, which is also row m because U is symmetric. It sums
// Taylor series of H − E_m over the few levels that the state reaches, so its
// cost does not grow with the length of the chain.
func (x *matrices) evolveLevel(ctx context.Context, m int) (band, error) {
	const (
		phasePerSeries = 3 // radians; terms then stay too small to cancel badly
		margin         = 4 // levels that the state may reach within one series
	)
	x.reserve(m)
	x.sum[m] = 1
	low, high := m, m
	defer func() { clear(x.sum[low : high+1]) }()
	for left := x.step; left > 0; {
		if err := ctx.Err(); err != nil {
			return band{}, err
		}
		if high-m > sim.DefaultMaxLevels {
			return band{}, fmt.Errorf("%w: one step spreads the photons over more than %d levels; shorten the step or weaken the coupling",
				sim.ErrNotConverged, sim.DefaultMaxLevels)
		}
		rate := math.Abs(x.on.Cavity)*float64(max(m-low, high-m)+margin) + math.Abs(x.on.Atom) +
			2*math.Abs(x.on.Coupling)*math.Sqrt(float64(high+margin))
		time := min(left, phasePerSeries/rate)
		low, high = x.series(low, high, x.energy(m), time)
		left -= time
	}
	values, phase := make([]complex128, high-low+1), x.freePhase(m)
	for i := range values {
		values[i] = phase * x.sum[low+i]
	}
	return newBand(low, values), nil
}

// series multiplies sum, which is zero outside low…high, by exp(−i(H − shift)·time),
// and returns its new range.
func (x *matrices) series(low, high int, shift, time float64) (int, int) {
	copy(x.term[low:high+1], x.sum[low:high+1])
	for order, from, to := 1.0, low, high; from <= to; order++ {
		from, to = max(from-1, 0), to+1
		x.reserve(to)
		low, high = min(low, from), max(high, to)
		scale := time / order
		for m := from; m <= to; m++ {
			v := scaled(x.diagonal[m]-shift, x.term[m]) + scaled(x.hop[m+1], x.term[m+1])
			if m > 0 {
				v += scaled(x.hop[m], x.term[m-1])
			}
			x.next[m] = complex(scale*imag(v), -scale*real(v))
			x.sum[m] += x.next[m]
		}
		clear(x.term[from : to+1])
		x.term, x.next = x.next, x.term
		from, to = trim(x.term, from, to)
	}
	return trim(x.sum, low, high)
}

func squared(v complex128) float64 {
	return real(v)*real(v) + imag(v)*imag(v)
}

func scaled(factor float64, v complex128) complex128 {
	return complex(factor*real(v), factor*imag(v))
}

// trim zeroes the negligible ends of v[low…high] and returns the range that is left.
func trim(v []complex128, low, high int) (int, int) {
	small := func(m int) bool { return math.Abs(real(v[m]))+math.Abs(imag(v[m])) < negligible }
	for ; low <= high && small(low); low++ {
		v[low] = 0
	}
	for ; low <= high && small(high); high-- {
		v[high] = 0
	}
	return low, high
}

// reserve makes room for level m and its upper neighbour.
func (x *matrices) reserve(m int) {
	for len(x.hop) < m+2 {
		x.diagonal = append(x.diagonal, x.energy(len(x.hop)))
		x.hop = append(x.hop, x.on.Coupling*plant.Hop(label(len(x.hop)-1), label(len(x.hop))))
		x.sum, x.term, x.next = append(x.sum, 0), append(x.term, 0), append(x.next, 0)
	}
}

// extendNumber computes the rows of U†n̂U below levels.
func (x *matrices) extendNumber(ctx context.Context, levels int) error {
	for m := len(x.number); m < levels; m++ {
		if err := x.extend(ctx, m+1); err != nil {
			return err
		}
		// U†n̂U − n̂ is of first order in g, and its band is no wider than U's.
		own := x.propagator[m]
		if err := x.extend(ctx, own.end()); err != nil {
			return err
		}
		values := make([]complex128, max(own.end()-m, 1))
		for d := range values {
			other := x.propagator[m+d]
			// Counting photons from m keeps large terms from cancelling.
			for k := max(own.first, other.first); k < min(own.end(), other.end()); k++ {
				values[d] += scaled(float64(k-m), cmplx.Conj(own.values[k-own.first])*other.values[k-other.first])
			}
		}
		values[0] += complex(float64(m), 0)
		x.number = append(x.number, newBand(m, values))
		x.addScale(m)
	}
	return nil
}

func (x *matrices) addScale(m int) {
	const least = 1e-200 // without coupling the vacuum's element is 0
	phase := 0.0
	if m > 0 {
		phase = cmplx.Phase(x.number[m-1].at(m)) + cmplx.Phase(x.scale[m-1])
	}
	scale := cmplx.Rect(math.Sqrt(max(real(x.number[m].values[0]), least)), phase)
	x.scale, x.unscale = append(x.scale, scale), append(x.unscale, 1/scale)
}
