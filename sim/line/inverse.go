package line

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"
)

// Inverse is the digital filter that undoes a settling, by the bilinear transform. That makes the line's
// mean over each sample right. The inverse that is exact at the start of each sample is too high for the
// rest of it, by about 1.6 % in photons for a term of −0.155 and 11 samples.
type Inverse struct {
	terms                  int
	weights, shares, state State
	direct                 float64 // the line's answer to a sample, within that sample
}

// Inverse returns the filter at rest, for samples of this duration. That of nil changes nothing.
func (s *Settling) Inverse(sample float64) *Inverse {
	poles := NewFilter(0, s).Poles
	v := &Inverse{terms: len(poles), direct: 1}
	for k, p := range poles {
		v.shares[k] = p.Rate * sample / (2 + p.Rate*sample)
		v.weights[k] = p.Weight * (1 - v.shares[k])
		v.direct -= v.weights[k]
	}
	return v
}

// Next returns the sample to send so that the line gives the wanted one.
func (v *Inverse) Next(wanted float64) float64 {
	for k := range v.terms {
		wanted -= v.weights[k] * v.state[k]
	}
	sent := wanted / v.direct
	for k := range v.terms {
		v.state[k] += 2 * v.shares[k] * (sent - v.state[k])
	}
	return sent
}

// Remaining is about the largest sample that is still to come if only zeros are wanted from now on.
func (v *Inverse) Remaining() (size float64) {
	for k := range v.terms {
		size += math.Abs(v.weights[k] * v.state[k] / v.direct)
	}
	return size
}

// Invertible reports whether the inverse is stable.
func (s *Settling) Invertible() bool {
	rates, ok := inverseRates(NewFilter(0, s))
	return ok && !slices.ContainsFunc(rates, func(rate complex128) bool { return !(real(rate) > 0) })
}

// AsSum returns the same line as a sum of terms, the fastest first. That of nil has no terms.
func (s *Settling) AsSum() *Settling {
	sum := &Settling{}
	for _, p := range NewFilter(0, s).Poles {
		sum.Terms = append(sum.Terms, Term{-p.Weight, 1 / p.Rate})
	}
	return sum
}

// AsCascade returns the same line as a cascade of stages. There is none if the inverse oscillates.
func (s *Settling) AsCascade() (cascade *Settling, ok bool) {
	if s != nil && s.Cascade {
		return &Settling{Terms: slices.Clone(s.Terms), Cascade: true}, true
	}
	f := NewFilter(0, s)
	rates, ok := inverseRates(f)
	slices.SortFunc(rates, func(a, b complex128) int { return cmp.Compare(real(b), real(a)) })
	cascade = &Settling{Cascade: true}
	for k, rate := range rates {
		ok = ok && math.Abs(imag(rate)) <= 1e-7*real(rate)
		// A stage's inverse decays in the time (1 + Amplitude)·Time.
		cascade.Terms = append(cascade.Terms, Term{f.Poles[k].Rate/real(rate) - 1, 1 / f.Poles[k].Rate})
	}
	return cascade, ok
}

// inverseRates returns the rates at which the inverse of f decays, as the eigenvalues of its equations of motion.
func inverseRates(f Filter) ([]complex128, bool) {
	n, direct := len(f.Poles), f.StepResponse(0)
	if n == 0 || !(direct > 1e-9) {
		return nil, n == 0
	}
	motion := mat.NewDense(n, n, nil)
	for i, p := range f.Poles {
		for k, other := range f.Poles {
			motion.Set(i, k, p.Rate*other.Weight/direct)
		}
		motion.Set(i, i, motion.At(i, i)+p.Rate)
	}
	var eigen mat.Eigen
	if !eigen.Factorize(motion, mat.EigenNone) {
		return nil, false
	}
	return eigen.Values(nil), true
}
