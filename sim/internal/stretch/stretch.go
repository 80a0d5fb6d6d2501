// Package stretch cuts a drive into stretches in which H is a smooth function of time, and expands it there.
package stretch

import (
	"fmt"
	"math"
	"slices"

	"github.com/casimir/casimir/sim/line"
	"github.com/casimir/casimir/sim/plant"
)

// factors is the number of functions of time in a Stretch. They are v, v² and v³,
// for the coupler line's distance v from a fixed level, and the z line's distance from its own.
const factors = 4

// Stretch is a time in which H(t) = Steady + Σ factor_i(t)·varying[i], with factors that are smooth.
type Stretch struct {
	Duration float64
	Steady   plant.Hamiltonian

	varying    [factors]plant.Hamiltonian // zero for a factor that plays no part
	offset     float64                    // v once the coupler line has settled
	coupler, z transient
}

// Settled reports whether H is constant.
func (s *Stretch) Settled() bool { return s.coupler.count+s.z.count == 0 }

// Shifts reports whether a frequency moves, and not only the coupling.
func (s *Stretch) Shifts() bool {
	return slices.ContainsFunc(s.varying[:], func(h plant.Hamiltonian) bool { return h.Atom != 0 || h.Cavity != 0 })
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
	return s.Steady.Plus(v, s.varying[0]).Plus(v*v, s.varying[1]).Plus(v*v*v, s.varying[2]).Plus(z, s.varying[3])
}

// Width is about the fastest frequency at which anything moves under H.
func (s *Stretch) Width(b plant.Basis) float64 {
	if s.Settled() {
		return s.Steady.Width(b)
	}
	// The factors are largest at the start, or on the way as the fastest of several terms dies.
	departure, times := 0.0, []float64{0, 1 / s.Rate(), 3 / s.Rate()}
	if s.coupler.count+s.z.count == 1 {
		times = times[:1]
	}
	for _, t := range times {
		departure = max(departure, s.At(min(t, s.Duration)).Plus(-1, s.Steady).Width(b))
	}
	return s.Steady.Width(b) + departure
}

// Append appends the stretches that make up seg, and moves the memory to its end. A stretch
// ends where the coupler line passes a point of its curve or the kink of the shifts
// at 0, and where the fastest pole has settled to within tolerance.
func Append(dst []Stretch, r *line.Response, bare plant.Hamiltonian, m *line.Memory, seg line.Segment, tolerance float64) []Stretch {
	bare.Atom += seg.Z
	if len(r.Coupler.Poles) > 0 { // A line that is far slower than the segments never gets far from 0, so even a tiny level counts.
		tolerance *= min(1, r.Coupler.Poles[0].Rate*seg.Duration)
	}
	for left := seg.Duration; left > 0; left -= seg.Duration {
		dst = append(dst, Stretch{})
		s := &dst[len(dst)-1]
		s.coupler, s.z = newTransient(r.Coupler, &m.Coupler, seg.Coupler, tolerance), newTransient(r.Z, &m.Z, seg.Z, tolerance)
		distance, slope, _ := s.coupler.at(0)
		level := seg.Coupler + distance
		if slope != 0 { // On a point of the curve, this picks the side that the line moves to.
			level += math.Copysign(exitMargin/2, slope)
		}
		c := r.Line.Cubic(bare, level, seg.Coupler)
		s.Steady, s.Duration = c.Terms[0], min(left, s.coupler.fastestLasts(tolerance), s.z.fastestLasts(tolerance))
		if s.coupler.count > 0 {
			s.offset, s.Duration = seg.Coupler-c.Centre, s.coupler.exit(c.Low-seg.Coupler, c.High-seg.Coupler, s.Duration)
			copy(s.varying[:], c.Terms[1:])
		}
		if s.z.count > 0 {
			s.varying[3].Atom = 1
		}
		seg.Duration = s.Duration
		r.Advance(m, seg)
		rest(r.Coupler, &m.Coupler, seg.Coupler)
		rest(r.Z, &m.Z, seg.Z)
	}
	return dst
}

// rest puts the poles that are within rounding error of the input on it.
// Rounding could otherwise keep them outside the tolerance for ever.
func rest(f line.Filter, s *line.State, input float64) {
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
		step = min(step, min(2.5+max(decayed, 0), 10)/rate)
	}
	return step
}

// CheckCurve says whether the coupler line stays on its curve while the segments are sent.
func CheckCurve(r *line.Response, idle float64, segments []line.Segment) error {
	// A DAC's rounding may take the line this far beyond a level at the curve's very end.
	const slack = 1e-3
	if r.Line.Curve == nil {
		return nil
	}
	low, high := r.Line.Curve.Range()
	m := r.SettledAt(idle)
	for _, seg := range segments {
		t := newTransient(r.Coupler, &m.Coupler, seg.Coupler, 0)
		if seg.Duration > 0 && t.exit(low-slack-seg.Coupler, high+slack-seg.Coupler, seg.Duration) < seg.Duration {
			return fmt.Errorf("%w, which covers %.4g to %.4g of the way from the off level to the on level", line.ErrOffCurve, low, high)
		}
		r.Advance(&m, seg)
	}
	return nil
}
