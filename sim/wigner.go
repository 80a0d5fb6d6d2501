package sim

import "math"

// Wigner is the cavity's final Wigner function, indexed [p][x], where
// a = (x + ip)/√2 and the integral over x and p is 1. The vacuum has
// exp(−x² − p²)/π. It is nil for the cumulant backend. Each point takes time in
// proportion to the square of the levels.
func (o Outcome) Wigner(x, p []float64) [][]float64 {
	if o.cavity == nil {
		return nil
	}
	w := make([][]float64, len(p))
	for i := range w {
		w[i] = make([]float64, len(x))
	}
	levels := len(o.Distribution)
	for levels > 1 && o.Distribution[levels-1] < 1e-24 {
		levels--
	}
	for offset := 0; offset < levels; offset += 2 { // parity empties the odd diagonals
		diagonal := o.wignerDiagonal(offset, levels)
		for i := range p {
			for j := range x {
				w[i][j] += diagonal.at(x[j], p[i])
			}
		}
	}
	return w
}

// wignerDiagonal is the share of the elements ρ(n+d, n) and their mirror images:
//
//	(2 − δ_d0)/π · Re Σₙ (−1)ⁿ ρ(n+d, n) e^(−idθ) fₙ(y)
//
// Here y = 2(x² + p²), θ is the angle of (x, p), and fₙ = √(n!/(n+d)!) y^(d/2) e^(−y/2) Lₙᵈ(y)
// is a Laguerre function, which never exceeds 1.
type wignerDiagonal struct {
	offset       float64 // d
	logFactorial float64 // ln d!
	terms        []wignerTerm
}

// wignerTerm is a weight of fₙ, and the recurrence fₙ₊₁ = ((centre − y) fₙ − back·fₙ₋₁)·scale.
type wignerTerm struct {
	re, im              float64
	centre, back, scale float64
}

func (o Outcome) wignerDiagonal(offset, levels int) wignerDiagonal {
	d := wignerDiagonal{offset: float64(offset), terms: make([]wignerTerm, levels-offset)}
	d.logFactorial, _ = math.Lgamma(d.offset + 1)
	weight := 2 / math.Pi
	if offset == 0 {
		weight /= 2
	}
	for i := range d.terms {
		n, element := float64(i), o.cavity(i+offset, i)
		d.terms[i] = wignerTerm{
			re: weight * real(element), im: weight * imag(element),
			centre: 2*n + 1 + d.offset, back: math.Sqrt(n * (n + d.offset)), scale: 1 / math.Sqrt((n+1)*(n+1+d.offset)),
		}
		weight = -weight
	}
	return d
}

func (d wignerDiagonal) at(x, p float64) float64 {
	y := 2 * (x*x + p*p)
	if !(y < 1e12) { // far outside any state
		return 0
	}
	// f₀ underflows far from the origin, so its logarithm is carried apart.
	const large = 1e100
	exponent := -(y + d.logFactorial) / 2
	if d.offset > 0 {
		exponent += d.offset / 2 * math.Log(y)
	}
	var re, im, previous float64
	f := 1.0
	for _, t := range d.terms {
		re, im = re+t.re*f, im+t.im*f
		previous, f = f, ((t.centre-y)*f-t.back*previous)*t.scale
		if math.Abs(f) > large {
			re, im, previous, f = re/large, im/large, previous/large, f/large
			exponent += math.Log(large)
		}
	}
	sin, cos := math.Sincos(d.offset * math.Atan2(p, x))
	return (re*cos + im*sin) * math.Exp(exponent)
}
