package line

import (
	"math"
	"slices"

	"github.com/casimir/casimir/sim/plant"
)

// Factors is the number of functions of time in a Stretch. They are v, v² and v³,
// for the coupler line's distance v from a fixed level, and the z line's distance from its own.
const Factors = 4

// Stretch is a time in which H(t) = Steady + Σ factor_i(t)·Varying[i], with factors that are smooth.
type Stretch struct {
	Duration float64
	Steady   plant.Hamiltonian
	Varying  [Factors]plant.Hamiltonian // zero for a factor that plays no part

	offset     float64 // v once the coupler line has settled
	coupler, z transient
}

// Settled reports whether H is constant.
func (s *Stretch) Settled() bool { return s.coupler.count+s.z.count == 0 }

// Shifts reports whether a frequency moves, and not only the coupling.
func (s *Stretch) Shifts() bool {
	return slices.ContainsFunc(s.Varying[:], func(h plant.Hamiltonian) bool { return h.Atom != 0 || h.Cavity != 0 })
}

// Rate is that of the fastest exponential in the factors.
func (s *Stretch) Rate() float64 { return max(s.coupler.rates[0], s.z.rates[0]) }

// At is H at time t after the stretch began.
func (s *Stretch) At(t float64) plant.Hamiltonian {
	if s.Settled() {
		return s.Steady
	}
	v, _, _ := s.coupler.at(t)
	z, _, _ := s.z.at(t)
	v += s.offset
	return s.Steady.Plus(v, s.Varying[0]).Plus(v*v, s.Varying[1]).Plus(v*v*v, s.Varying[2]).Plus(z, s.Varying[3])
}

// Width is about the fastest frequency at which anything moves under H.
func (s *Stretch) Width(b plant.Basis) float64 {
	if s.Settled() {
		return s.Steady.Width(b)
	}
	// The factors are largest at the start, or on the way as the fastest term dies.
	departure := 0.0
	for _, t := range [...]float64{0, 1 / s.Rate(), 3 / s.Rate()} {
		departure = max(departure, s.At(min(t, s.Duration)).Plus(-1, s.Steady).Width(b))
	}
	return s.Steady.Width(b) + departure
}

// Stretches appends those that make up seg, and moves the memory to its end. A stretch
// ends where the coupler line passes a point of its curve or the kink of the shifts
// at 0, and where the fastest pole has settled to within tolerance.
func (r *Response) Stretches(dst []Stretch, bare plant.Hamiltonian, m *Memory, seg Segment, tolerance float64) []Stretch {
	bare.Atom += seg.Z
	for left := seg.Duration; left > 0; left -= seg.Duration {
		dst = append(dst, Stretch{})
		s := &dst[len(dst)-1]
		s.coupler, s.z = r.Coupler.transient(&m.Coupler, seg.Coupler, tolerance), r.Z.transient(&m.Z, seg.Z, tolerance)
		distance, slope, _ := s.coupler.at(0)
		level := seg.Coupler + distance
		if slope != 0 { // On a point of the curve, this picks the side that the line moves to.
			level += math.Copysign(exitMargin/2, slope)
		}
		c := r.Line.cubic(bare, level, seg.Coupler)
		s.Steady, s.Duration = c.terms[0], min(left, s.coupler.fastestLasts(tolerance), s.z.fastestLasts(tolerance))
		if s.coupler.count > 0 {
			s.offset, s.Duration = seg.Coupler-c.centre, s.coupler.exit(c.low-seg.Coupler, c.high-seg.Coupler, s.Duration)
			copy(s.Varying[:], c.terms[1:])
		}
		if s.z.count > 0 {
			s.Varying[3].Atom = 1
		}
		seg.Duration = s.Duration
		r.Advance(m, seg)
		r.Coupler.rest(&m.Coupler, seg.Coupler)
		r.Z.rest(&m.Z, seg.Z)
	}
	return dst
}

// rest puts the poles that are within rounding error of the input on it.
// Rounding could otherwise keep them outside the tolerance for ever.
func (f Filter) rest(s *State, input float64) {
	for k := range f.Poles {
		if math.Abs(s[k]-input) <= 1e-15*math.Abs(input) {
			s[k] = input
		}
	}
}

// Edges appends the times that cut the stretch into steps for a [Series], from 0 to its end. A step spans
// at most longest, and a few time constants of each pole: more as the pole's share dies away.
func (s *Stretch) Edges(dst []float64, longest float64) []float64 {
	dst = append(dst, 0)
	for time := 0.0; time < s.Duration; dst = append(dst, time) {
		step := min(longest, s.coupler.smoothFor(time), s.z.smoothFor(time))
		if left := s.Duration - time; left <= 1.1*step {
			time = s.Duration
		} else {
			time += min(step, left/2)
		}
	}
	return dst
}

// smoothFor is the step from that time on that needs the fewest terms for its length, as found by trial.
func (t *transient) smoothFor(time float64) float64 {
	step := math.Inf(1)
	for k, rate := range t.rates[:t.count] {
		decayed := rate*time - math.Log(math.Abs(t.amplitudes[k]))
		step = min(step, min(1.5+0.6*max(decayed, 0), 7)/rate)
	}
	return step
}

// Series is the Taylor series of a stretch's H, which it computes one order at a time.
type Series struct {
	stretch    *Stretch
	coupler, z transient // their terms of the next order, with the rates times the step
	curved     bool
	v, square  []float64 // the coefficients of v and of v² so far
}

// Expand starts the series in x at the time start + step·x, with no order computed yet.
func (e *Series) Expand(s *Stretch, start, step float64) {
	e.stretch, e.coupler, e.z, e.v, e.square = s, s.coupler, s.z, e.v[:0], e.square[:0]
	e.curved = s.Varying[1] != plant.Hamiltonian{} || s.Varying[2] != plant.Hamiltonian{}
	for _, t := range [...]*transient{&e.coupler, &e.z} {
		for k, rate := range t.rates[:t.count] {
			t.amplitudes[k], t.rates[k] = t.amplitudes[k]*math.Exp(-rate*start), rate*step
		}
	}
}

// Next is the coefficient of the next order: of the whole coupling, and of what is added to the steady frequencies.
func (e *Series) Next() (coupling, atom, cavity float64) {
	order, varying := len(e.v), &e.stretch.Varying
	v := e.coupler.nextOrder(order)
	if order == 0 {
		v, coupling = v+e.stretch.offset, e.stretch.Steady.Coupling
	}
	e.v = append(e.v, v)
	coupling, atom, cavity = coupling+v*varying[0].Coupling, v*varying[0].Atom+e.z.nextOrder(order), v*varying[0].Cavity
	if e.curved {
		e.square = append(e.square, product(e.v, e.v))
		for i, power := range [...]float64{e.square[order], product(e.v, e.square)} {
			h := &varying[1+i]
			coupling, atom, cavity = coupling+power*h.Coupling, atom+power*h.Atom, cavity+power*h.Cavity
		}
	}
	return coupling, atom, cavity
}

// product is the last coefficient that two series of one length give their product.
func product(a, b []float64) (sum float64) {
	for i, v := range a {
		sum += v * b[len(b)-1-i]
	}
	return sum
}

func (t *transient) nextOrder(order int) (sum float64) {
	for k := range t.count {
		sum += t.amplitudes[k]
		t.amplitudes[k] *= -t.rates[k] / float64(order+1)
	}
	return sum
}
