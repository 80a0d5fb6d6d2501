package batch

import (
	"math"
	"math/bits"
)

// Selector finds the best scores without sorting them. The zero value is ready
// for use, by one goroutine at a time.
type Selector struct {
	// With Parts above 1, a pass over many scores is cut into that many tasks,
	// and Share must run them all. The answer stays the same.
	Parts int
	Share func(parts int, task func(worker, part int))

	passes
	last   []float64 // the values that are left when passes no longer pay
	sample [sampleSize]float64
	above  []uint32
}

const (
	sampleSize = 128
	// sampleMargin is two standard deviations of a sample's median, in ranks.
	sampleMargin = 12
	// fewValues is where sampling stops paying.
	fewValues = 3 * sampleSize
)

// Best sets, in the mask of each block, the children with the width highest
// scores, leaving out any below floor and any at −Inf. Of equal scores the
// earlier wins. It reports whether width left out any that floor did not.
func (s *Selector) Best(keep []uint32, scores []float64, width int, floor float64) (full bool) {
	s.prepare(scores, s.Parts, s.Share)
	floor = max(floor, -math.MaxFloat64)
	if width < len(scores) {
		// The first score to be left out tells whether there is one.
		if out := s.ranked(len(scores), width); out >= floor {
			s.cutAt(keep, width, out)
			return true
		}
	}
	s.atLeast(keep, floor)
	return false
}

// cutAt keeps every score above out, and then those equal to it until there are width.
func (s *Selector) cutAt(keep []uint32, width int, out float64) {
	if width -= s.atLeast(keep, math.Nextafter(out, math.Inf(1))); width == 0 {
		return
	}
	s.above = grown(s.above, len(keep))[:len(keep)]
	s.atLeast(s.above, out)
	for i := 0; width > 0; i++ {
		for ties := s.above[i] &^ keep[i]; ties != 0 && width > 0; ties &= ties - 1 {
			keep[i] |= ties & -ties
			width--
		}
	}
}

// ranked returns the one of count scores that has rank scores before it in falling
// order. As in Floyd and Rivest's SELECT (1975), a sample brackets it, and one
// vector pass discards all that lies outside the bracket.
func (s *Selector) ranked(count, rank int) float64 {
	for count > fewValues {
		low, high := s.bracket(count, rank)
		inside, above := s.between(count, low, high)
		switch { // now and then the sample misleads
		case rank < above:
			low, high = math.Nextafter(high, math.Inf(1)), math.Inf(1)
			inside, above = s.between(count, low, high)
		case rank >= above+inside:
			low, high = math.Inf(-1), math.Nextafter(low, math.Inf(-1))
			inside, above = s.between(count, low, high)
		}
		if low == high {
			return low
		}
		if inside == count { // a few values, each many times
			break
		}
		s.narrow()
		count, rank = inside, rank-above
	}
	s.last = s.last[:0]
	for i := range s.parts {
		s.last = append(s.last, s.parts[i].values...)
	}
	return quickselect(s.last, rank)
}

// bracket returns two of the count values in question that probably lie on either side of that rank.
func (s *Selector) bracket(count, rank int) (low, high float64) {
	const golden = 0x9e3779b97f4a7c15 // steps of this fraction spread evenly and miss every period
	for i := range s.sample {
		at, _ := bits.Mul64(uint64(i)*golden, uint64(count))
		s.sample[i] = s.value(int(at))
	}
	middle := int(int64(rank) * sampleSize / int64(count))
	last := min(middle+sampleMargin, sampleSize-1)
	low = quickselect(s.sample[:], last)
	return low, quickselect(s.sample[:last+1], max(middle-sampleMargin, 0))
}

// quickselect returns the value of that rank in falling order, and moves those
// that rank before it to the front.
func quickselect(values []float64, rank int) float64 {
	for len(values) > 1 {
		pivot := values[len(values)/2]
		before := partition(values, pivot)
		if before == 0 { // the pivot is the largest; set its equals aside
			if before = partition(values, math.Nextafter(pivot, math.Inf(-1))); rank < before || before == 0 {
				return pivot
			}
		}
		if rank < before {
			values = values[:before]
		} else {
			values, rank = values[before:], rank-before
		}
	}
	return values[0]
}

// partition moves the values above limit to the front and counts them. It swaps
// whatever the comparison says, since a branch on it could not be predicted.
func partition(values []float64, limit float64) (above int) {
	for i, v := range values {
		values[i], values[above] = values[above], v
		var step int
		if v > limit {
			step = 1
		}
		above += step
	}
	return above
}
