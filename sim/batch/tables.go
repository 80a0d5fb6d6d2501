package batch

import (
	"context"
	"math/cmplx"
	"slices"

	"github.com/casimir/casimir/sim/internal/kernel"
)

// How much of the tolerance each kind of omission may use. They are measured
// values: TestScoresMeetTheTolerance holds them to account.
const (
	propagatorShare = 2
	numberShare     = 2
	// An error on a level counts in full where the level's amplitude is within
	// a factor weightSlope of the largest, and never less than weightFloor.
	weightSlope = 3
	weightFloor = 1e-2
)

// operator is a propagator in the form of kernel.Set.Propagate.
type operator struct {
	tiles   []int32
	factors []float64
}

// tables are the matrix elements that matter for states within an envelope, in
// the kernels' form.
type tables struct {
	matrices
	sigmaZ    bool // bit 0 inverts the coupling; otherwise it switches it off
	tolerance float64
	maxLevels int

	envelope []float64 // no amplitude before the step is larger; never rises with the level
	after    []float64 // the same after the step

	levels  int         // after the step: a multiple of kernel.TileRows that never falls
	steps   [2]operator // for bit 1 and bit 0
	twins   operator    // for both at once, with sigmaZ
	columns []int32     // the tiles that buildSteps wants
	reach   []int32
	factors []float64
}

// covers reports whether the tables hold for states with these amplitudes.
func (t *tables) covers(amplitudes []float64) bool {
	for m, a := range amplitudes {
		if a > 0 && (m >= len(t.envelope) || a > t.envelope[m]) {
			return false
		}
	}
	return true
}

// build makes the tables for amplitudes up to headroom times those given.
func (t *tables) build(ctx context.Context, amplitudes []float64, headroom float64) error {
	t.envelope = grown(t.envelope, len(amplitudes))
	for m, largest := len(amplitudes)-1, 0.0; m >= 0; m-- {
		largest = max(largest, min(headroom*amplitudes[m], 1))
		t.envelope[m] = max(t.envelope[m], largest)
	}
	if err := t.extend(ctx, len(t.envelope)); err != nil {
		return err
	}
	t.spreadEnvelope()

	// An element's error grows with the number of steps, as the photons'
	// amplitude does with the element that takes the vacuum to one photon.
	var pump float64
	if vacuum := t.propagator[0]; vacuum.end() > 1 {
		pump = vacuum.sizes[1-vacuum.first]
	}
	cutoff := propagatorShare * t.tolerance * pump
	for m := t.levels; m < min(len(t.after), t.maxLevels); m++ {
		if m < len(t.envelope) && t.envelope[m] > 0 || t.after[m]*t.weight(m) > cutoff {
			t.levels = m + 1
		}
	}
	t.levels = roundUp(t.levels, kernel.TileRows)
	t.envelope, t.after = grown(t.envelope, t.levels), grown(t.after, t.levels)
	if err := t.extendNumber(ctx, t.levels); err != nil {
		return err
	}
	t.buildSteps(cutoff)
	t.buildNumber(numberShare * t.tolerance * t.typicalPhotons())
	return nil
}

// spreadEnvelope bounds the amplitudes after the step.
func (t *tables) spreadEnvelope() {
	clear(t.after)
	t.after = grown(t.after, max(len(t.envelope), 2))
	for column, a := range t.envelope {
		b := t.propagator[column]
		t.after = grown(t.after, b.end())
		for i, size := range b.sizes {
			t.after[b.first+i] += a * size
		}
	}
	for m, largest := len(t.after)-1, 0.0; m >= 0; m-- {
		largest = max(largest, min(t.after[m], 1))
		if m < len(t.envelope) {
			largest = max(largest, t.envelope[m])
		}
		t.after[m] = largest
	}
}

// typicalPhotons is the photon number of a state that fills the envelope.
func (t *tables) typicalPhotons() float64 {
	var photons, norm float64
	for m, a := range t.after {
		photons, norm = photons+float64(m)*a*a, norm+a*a
	}
	return photons / norm
}

// weight is how much an error on level m matters to the photon number. Errors
// count through their overlap with the state, which is small on its tail.
func (t *tables) weight(m int) float64 {
	if weightSlope*t.after[m] >= t.after[1] {
		return 1
	}
	return max(weightSlope*t.after[m]/t.after[1], weightFloor)
}

func (t *tables) buildSteps(cutoff float64) {
	t.columns = t.columns[:0]
	for top := 0; top < t.levels; top += kernel.TileRows {
		first, end := top, top+kernel.TileRows
		for m := top; m < top+kernel.TileRows; m++ {
			row, weight := t.propagator[m], t.weight(m)
			for column := row.first; column < min(row.end(), t.levels); column++ {
				if row.sizes[column-row.first]*t.envelope[column]*weight > cutoff {
					first, end = min(first, column), max(end, column+1)
				}
			}
		}
		t.columns = append(t.columns, int32(first), int32(end-first))
	}
	on, off := &t.steps[0], &t.steps[1]
	if slices.Equal(t.columns, on.tiles) { // A slightly larger envelope seldom needs more elements.
		return
	}
	on.reset()
	off.reset()
	t.twins.reset()
	for top := 0; top < t.levels; top += kernel.TileRows {
		tile := t.columns[2*top/kernel.TileRows:]
		first, end := int(tile[0]), int(tile[0]+tile[1])
		on.addTile(top, first, end, 1, t.onElement)
		if t.sigmaZ {
			off.addTile(top, first, end, 1, t.invertedElement)
			t.twins.addTile(top, first+first%2, end, 2, t.onElement)
			t.twins.addTile(top, first|1, end, 2, t.onElement)
		} else {
			off.addTile(top, top, top+kernel.TileRows, 1, t.freeElement)
		}
	}
}

func (t *tables) onElement(row, column int) complex128 {
	return t.scale[row] * t.propagator[row].at(column) * t.unscale[column]
}

// invertedElement uses U(−g) = Π U(g) Π, with Π = (−1)^m.
func (t *tables) invertedElement(row, column int) complex128 {
	if (row+column)%2 == 1 {
		return -t.onElement(row, column)
	}
	return t.onElement(row, column)
}

func (t *tables) freeElement(row, column int) complex128 {
	if row != column {
		return 0
	}
	return t.freePhase(row)
}

func (o *operator) reset() {
	o.tiles, o.factors = o.tiles[:0], o.factors[:0]
}

// addTile adds every stride-th column from first to end.
func (o *operator) addTile(top, first, end, stride int, element func(row, column int) complex128) {
	o.tiles = append(o.tiles, int32(first), int32((end-first+stride-1)/stride))
	for column := first; column < end; column += stride {
		for row := top; row < top+kernel.TileRows; row++ {
			v := element(row, column)
			o.factors = append(o.factors, real(v), real(v)+imag(v), imag(v)-real(v))
		}
	}
}

func (t *tables) buildNumber(cutoff float64) {
	t.reach, t.factors = t.reach[:0], t.factors[:0]
	// The top levels steer later steps long before they hold photons worth counting.
	rows := t.levels
	for rows > 2 && float64(rows)*t.after[rows-1]*t.after[rows-1] <= cutoff {
		rows--
	}
	for m, row := range t.number[:rows] {
		reach := min(len(row.values), t.levels-m) - 1
		for reach > 0 && 2*row.sizes[reach]*t.after[m]*t.after[m+reach] <= cutoff {
			reach--
		}
		t.reach = append(t.reach, int32(reach))
		for first := 1; first <= 2; first++ { // the odd diagonals, and then the even ones
			for d := first; d <= reach; d += 2 {
				v := 2 * cmplx.Conj(t.unscale[m]) * row.values[d] * t.unscale[m+d]
				if t.factors = append(t.factors, real(v)); d > 1 {
					t.factors = append(t.factors, imag(v))
				}
			}
		}
	}
}

// grown pads s with zeros to at least length n.
func grown[T any](s []T, n int) []T {
	return append(s, make([]T, max(n-len(s), 0))...)
}

func roundUp(n, multiple int) int {
	return (n + multiple - 1) / multiple * multiple
}
