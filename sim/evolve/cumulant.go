package evolve

import (
	"math"

	"github.com/casimir/casimir/sim/internal/stretch"
	"github.com/casimir/casimir/sim/line"
	"github.com/casimir/casimir/sim/plant"
)

// Moments are the twelve expectation values of the cumulant approximation in
// Appendix A of Song, He, An and Zhou, arXiv:1810.04523, in the order of its
// equations: x, p, n, γ, δ, ε, α, β, θ, κ, λ, μ.
type Moments [12]float64

const (
	iX = iota
	iP
	iN
	iGamma
	iDelta
	iEpsilon
	iAlpha
	iBeta
	iTheta
	iKappa
	iLambda
	iMu
)

const (
	momentTolerance = 1e-11
	// γ is a parity. The approximation may stray a little past ±1, and has run away beyond this.
	largestParity = 10
	// A solution that needs a step cut in half this often has a singularity.
	mostHalvings = 16
	// extrapolations is the most midpoint rules, of 2, 4, 6, … steps, that one step combines.
	extrapolations = 8
)

// momentBasis has the frequencies at which the moments move: those of up to two photons.
var momentBasis = plant.Basis{Levels: 3}

// VacuumMoments are those of |0,g⟩.
func VacuumMoments() Moments {
	return Moments{iGamma: 1, iAlpha: 1, iBeta: 1, iKappa: 1, iMu: 1}
}

// Photons is ⟨a†a⟩.
func (m *Moments) Photons() float64 { return m[iN] }

// AtomExcitation is the probability of finding the atom excited.
func (m *Moments) AtomExcitation() float64 { return (1 - m[iGamma]) / 2 }

// ForwardMoments is [Stepper.Forward] for the cumulant equations, which know no
// loss, two qubit levels and lines with only a rise. If the solution diverges, ok is false and m is of no further use.
func (s System) ForwardMoments(m *Moments, level float64, seg Segment) (next float64, ok bool) {
	memory, rise := memoryAt(level), [1]line.Pole{{Rate: 1 / s.Line.Tau, Weight: 1}}
	lines := line.Response{Line: line.Line(s.Line)}
	if s.Line.Tau > 0 {
		lines.Coupler.Poles = rise[:]
	}
	var room [3]stretch.Stretch
	parts := stretch.Append(room[:0], &lines, s.bare(), &memory, line.Segment(seg), momentTolerance)
	for k := range parts {
		part := &parts[k]
		steps := math.Ceil(part.Duration * (part.Width(momentBasis) + part.Rate()) / 2)
		flow := momentFlow{part}
		for i := 0.0; i < steps; i++ {
			if !flow.cross(m, i*part.Duration/steps, part.Duration/steps, mostHalvings) {
				return level, false
			}
		}
	}
	return s.Line.After(level, seg), true
}

// momentFlow is the cumulant equations during one stretch.
type momentFlow struct {
	stretch *stretch.Stretch
}

// slope sets d to the time derivative of m.
func (f *momentFlow) slope(d, m *Moments, t float64) {
	h := &f.stretch.Steady
	if !f.stretch.Settled() {
		moving := f.stretch.At(t)
		h = &moving
	}
	wc, wa, g := h.Cavity, h.Atom, 2*h.Coupling
	x, p, delta, epsilon := m[iX], m[iP], m[iDelta], m[iEpsilon]
	xx, pp, xp := m[iAlpha]-2*x*x, m[iBeta]-2*p*p, m[iTheta]-2*x*p
	d[iX] = wc*p + wa*delta
	d[iP] = -wc*x + wa*epsilon - g
	d[iN] = -g * p / 2
	d[iGamma] = g * delta
	d[iDelta] = wc*epsilon - wa*x - g*m[iKappa]
	d[iEpsilon] = -wc*delta - wa*p - g*m[iLambda]
	d[iAlpha] = 2 * wc * m[iTheta]
	d[iBeta] = -2*wc*m[iTheta] - 2*g*p
	d[iTheta] = wc*(m[iBeta]-m[iAlpha]) - g*x
	d[iKappa] = 2*wc*m[iLambda] + 3*g*xx*delta
	d[iLambda] = wc*(m[iMu]-m[iKappa]) + g*(xx*epsilon+2*xp*delta)
	d[iMu] = -2*wc*m[iLambda] + g*(pp*delta+2*xp*epsilon)
}

// cross moves m from start by duration, in halves if need be, and reports whether it stayed sane.
func (f *momentFlow) cross(m *Moments, start, duration float64, halvings int) bool {
	if f.extrapolate(m, start, duration) {
		return math.Abs(m[iGamma]) <= largestParity
	}
	half := duration / 2
	return halvings > 0 && f.cross(m, start, half, halvings-1) && f.cross(m, start+half, half, halvings-1)
}

// extrapolate takes one Gragg–Bulirsch–Stoer step, or reports false and leaves m alone.
func (f *momentFlow) extrapolate(m *Moments, start, duration float64) bool {
	var first Moments
	var table [extrapolations]Moments // the latest row of Neville's scheme
	f.slope(&first, m, start)
	for k := range table {
		value := f.midpoint(m, &first, start, duration, 2*(k+1))
		for j := range k {
			ratio := float64(k+1) / float64(k-j)
			weight := 1 / (ratio*ratio - 1)
			for i, v := range &value {
				value[i], table[j][i] = v+(v-table[j][i])*weight, v
			}
		}
		table[k] = value
		if k > 1 && agree(&value, &table[k-1]) {
			*m = value
			return true
		}
	}
	return false
}

// midpoint is the explicit midpoint rule, whose error is even in the step.
func (f *momentFlow) midpoint(m, first *Moments, start, duration float64, steps int) Moments {
	step := duration / float64(steps)
	even, odd := *m, *m
	odd.add(step, first)
	var d Moments
	for i := 1; ; i += 2 {
		f.slope(&d, &odd, start+float64(i)*step)
		even.add(2*step, &d)
		if i+1 == steps {
			return even
		}
		f.slope(&d, &even, start+float64(i+1)*step)
		odd.add(2*step, &d)
	}
}

func (m *Moments) add(weight float64, d *Moments) {
	for i := range m {
		m[i] += weight * d[i]
	}
}

// agree compares two estimates. The amplitudes x, p, δ and ε, which make the
// photons, are held to their own size however small. NaN agrees with nothing.
func agree(a, b *Moments) bool {
	var size, gap, wholeSize, wholeGap float64
	for _, i := range [...]int{iX, iP, iDelta, iEpsilon} {
		size, gap = size+math.Abs(a[i]), gap+math.Abs(a[i]-b[i])
	}
	for i := range a {
		wholeSize, wholeGap = wholeSize+math.Abs(a[i]), wholeGap+math.Abs(a[i]-b[i])
	}
	return gap <= momentTolerance*size && wholeGap <= momentTolerance*wholeSize && wholeSize < math.MaxFloat64
}
