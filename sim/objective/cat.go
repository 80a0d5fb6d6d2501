package objective

import (
	"math"
	"math/cmplx"

	"github.com/casimir/casimir/sim/plant"
)

// Cat is the fidelity ⟨φ,g|ρ|φ,g⟩ with the even cat φ ∝ |α⟩ + |−α⟩, where
// |α|² = Size, at the best phase of α. Size must be positive.
type Cat struct{ Size float64 }

// amplitude is ⟨photons|φ⟩ for a positive α.
func (c Cat) amplitude(photons int) float64 {
	if photons%2 == 1 {
		return 0
	}
	logFactorial, _ := math.Lgamma(float64(photons + 1))
	logCosh := c.Size + math.Log1p(math.Exp(-2*c.Size)) - math.Ln2
	return math.Exp((float64(photons)*math.Log(c.Size) - logFactorial - logCosh) / 2)
}

// levels hold every amplitude above about 1e-9.
func (c Cat) levels() int { return int(c.Size+10*math.Sqrt(c.Size)) + 14 }

// Observables are the diagonals of the projector on |φ,g⟩. A phase θ of α turns diagonal d by d·θ.
func (c Cat) Observables() []Observable {
	var diagonals []Observable
	for offset := 0; offset < c.levels(); offset += 2 {
		diagonals = append(diagonals, Observable{offset, func(l plant.Label) float64 {
			if l.Qubit != 0 || l.Photons+offset >= c.levels() {
				return 0
			}
			return c.amplitude(l.Photons) * c.amplitude(l.Photons+offset)
		}})
	}
	return diagonals
}

// Value is the fidelity. At the best phase that phase's own change adds nothing to the slopes.
func (Cat) Value(means, slopes []complex128) float64 {
	angle := bestAngle(means)
	for k := range slopes {
		slopes[k] = cmplx.Rect(float64(min(k+1, 2)), -float64(k)*angle)
	}
	fidelity, _, _ := fidelityAt(means, angle)
	return fidelity
}

// fidelityAt gives the fidelity and its first two derivatives by the angle, which is that of α².
func fidelityAt(means []complex128, angle float64) (value, slope, curvature float64) {
	value = real(means[0])
	turn, step := complex(2, 0), cmplx.Rect(1, -angle)
	for k := 1.0; int(k) < len(means); k++ {
		turn *= step
		term := turn * means[int(k)]
		value, slope, curvature = value+real(term), slope+k*imag(term), curvature-k*k*real(term)
	}
	return value, slope, curvature
}

// bestAngle climbs by Newton's method from every peak on a grid that is finer than any peak can be.
func bestAngle(means []complex128) (best float64) {
	const newtonSteps = 6
	// Diagonals beyond the solver's levels are 0. Leaving them out keeps a cat of hundreds of photons quick.
	for len(means) > 1 && means[len(means)-1] == 0 {
		means = means[:len(means)-1]
	}
	spacing, most := math.Pi/float64(2*len(means)), math.Inf(-1)
	_, slopeBefore, _ := fidelityAt(means, 0)
	for i := range 4 * len(means) {
		low, high := float64(i)*spacing, float64(i+1)*spacing
		_, slopeAfter, _ := fidelityAt(means, float64((i+1)%(4*len(means)))*spacing)
		if slopeBefore >= 0 && slopeAfter <= 0 {
			angle, value := (low+high)/2, 0.0
			for range newtonSteps {
				var slope, curvature float64
				if value, slope, curvature = fidelityAt(means, angle); curvature < 0 {
					angle = min(max(angle-slope/curvature, low), high)
				}
			}
			if value > most {
				best, most = angle, value
			}
		}
		slopeBefore = slopeAfter
	}
	return best
}

// TargetPhotons are those of the cat.
func (c Cat) TargetPhotons() float64 { return c.Size * math.Tanh(c.Size) }

// Target is the cat at the best phase.
func (c Cat) Target(means []complex128) []complex128 {
	amplitudes, angle := make([]complex128, c.levels()), bestAngle(means)
	for photons := range amplitudes {
		amplitudes[photons] = cmplx.Rect(c.amplitude(photons), float64(photons)*angle/2)
	}
	return amplitudes
}
