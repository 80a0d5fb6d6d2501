package sim

import (
	"context"
	"math"
	"math/cmplx"
)

// Wigner is the cavity's final Wigner function, indexed [p][x], where
// a = (x + ip)/√2 and the integral over x and p is 1. The vacuum has
// exp(−x² − p²)/π. It is nil for the cumulant backend. Each distinct radius takes time in
// proportion to the square of the levels, so a grid that is symmetric about 0 is quickest.
func (o Outcome) Wigner(x, p []float64) [][]float64 {
	w, _ := o.WignerContext(context.Background(), x, p) // it fails only if its context ends
	return w
}

// WignerContext is [Outcome.Wigner], and returns ctx's error soon after ctx ends.
func (o Outcome) WignerContext(ctx context.Context, x, p []float64) ([][]float64, error) {
	if o.cavity == nil {
		return nil, nil
	}
	w := make([][]float64, len(p))
	for i := range w {
		w[i] = make([]float64, len(x))
	}
	levels, circles := len(o.Distribution), wignerCircles(x, p)
	for levels > 1 && o.Distribution[levels-1] < 1e-24 {
		levels--
	}
	for offset := 0; offset < levels; offset += 2 { // parity empties the odd diagonals
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		diagonal := o.wignerDiagonal(offset, levels)
		for y, points := range circles {
			sum := diagonal.sum(y)
			for k := range points {
				point := &points[k]
				w[point.row][point.column] += real(sum * point.phase)
				point.phase *= point.turn
			}
		}
	}
	return w, nil
}

// wignerPoint is a point of the grid, at the angle θ.
type wignerPoint struct {
	row, column int
	phase, turn complex128 // e^(−idθ) for the present diagonal d, and e^(−2iθ)
}

// wignerCircles groups the points by y = 2(x² + p²), and leaves out those far outside any state.
func wignerCircles(x, p []float64) map[float64][]wignerPoint {
	circles := map[float64][]wignerPoint{}
	for i := range p {
		for j := range x {
			// The conversions forbid a fused multiply-add, which would tell (x, p) from (p, x).
			if y := 2 * (float64(x[j]*x[j]) + float64(p[i]*p[i])); y < 1e12 {
				circles[y] = append(circles[y], wignerPoint{i, j, 1, cmplx.Rect(1, -2*math.Atan2(p[i], x[j]))})
			}
		}
	}
	return circles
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

// sum is the diagonal's share without e^(−idθ), and before the real part is taken.
func (d wignerDiagonal) sum(y float64) complex128 {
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
	size := math.Exp(exponent)
	return complex(re*size, im*size)
}
