package stretch

import (
	"math"

	"github.com/casimir/casimir/sim/plant"
)

// Series is a stretch's H during one step, as a power series that it computes one order at a time.
//
// Its variable is not the time t but w = (1 − exp(−Rate·t))/(Rate·Span), which goes from 0 to 1 in the step.
// Rate divides that of the fastest pole, so the pole's exponential is a polynomial of w, with few orders.
// The state's series converges sooner in w too, because w keeps away from the past, where the exponential is large.
type Series struct {
	Rate float64
	Span float64 // dt/dw at the start; it has the sign of the step

	stretch    *Stretch
	coupler, z transient // their terms of the next order, with the rates as multiples of Rate
	curved     bool
	v, square  []float64 // the coefficients of v and of v² so far
}

// Expand starts the series for a step from the time start, with no order computed yet.
func (e *Series) Expand(s *Stretch, start, step float64) {
	e.stretch, e.coupler, e.z, e.v, e.square = s, s.coupler, s.z, e.v[:0], e.square[:0]
	e.curved = s.varying[1] != plant.Hamiltonian{} || s.varying[2] != plant.Hamiltonian{}
	// The terms shrink in the end by Rate·Span each, which these degrees keep below 0.4. They were found by trial.
	fastest := s.Rate()
	decay := fastest * math.Abs(step)
	degree := max(2*decay, 3.5*math.Sqrt(decay), 1)
	if step < 0 { // Backward, the same Rate gives a longer Span.
		degree *= 2
	}
	degree = math.Ceil(degree)
	e.Rate = fastest / degree
	e.Span = step
	if x := e.Rate * step; x != 0 {
		e.Span *= -math.Expm1(-x) / x
	}
	for _, t := range [...]*transient{&e.coupler, &e.z} {
		for k, rate := range t.rates[:t.count] {
			t.amplitudes[k], t.rates[k] = t.amplitudes[k]*math.Exp(-rate*start), rate/fastest*degree
		}
	}
}

// Next is the coefficient of the next order: of the whole coupling, and of what is added to the steady frequencies.
func (e *Series) Next() (coupling, atom, cavity float64) {
	order, varying := len(e.v), &e.stretch.varying
	ratio := e.Rate * e.Span / float64(order+1)
	v := e.coupler.nextOrder(order, ratio)
	if order == 0 {
		v, coupling = v+e.stretch.offset, e.stretch.Steady.Coupling
	}
	e.v = append(e.v, v)
	coupling, atom, cavity = coupling+v*varying[0].Coupling, v*varying[0].Atom+e.z.nextOrder(order, ratio), v*varying[0].Cavity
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

// nextOrder follows the binomial series of each exponential, which is (1 − Rate·Span·w)^rate.
func (t *transient) nextOrder(order int, ratio float64) (sum float64) {
	for k := range t.count {
		sum += t.amplitudes[k]
		t.amplitudes[k] *= ratio * (float64(order) - t.rates[k])
	}
	return sum
}
