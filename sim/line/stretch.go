package line

import (
	"math"

	"github.com/casimir/casimir/sim/plant"
)

// Stretch is a time in which H(t) = Steady + exp(Rate·t)·Transient.
type Stretch struct {
	Duration, Rate    float64
	Steady, Transient plant.Hamiltonian
}

// Settled reports whether H is constant.
func (s Stretch) Settled() bool { return s.Transient == plant.Hamiltonian{} }

// At is H at time t after the stretch began.
func (s Stretch) At(t float64) plant.Hamiltonian {
	if s.Settled() {
		return s.Steady
	}
	return s.Steady.Plus(math.Exp(s.Rate*t), s.Transient)
}

// Stretches cuts seg where the line crosses 0, at which the shifts have a kink,
// and where it has settled to within tolerance. Some stretches may be empty.
func (l Line) Stretches(bare plant.Hamiltonian, level float64, seg Segment, tolerance float64) [3]Stretch {
	var parts [3]Stretch
	left := seg.Duration
	if gap := level - seg.Coupler; l.Tau > 0 && math.Abs(gap) > tolerance {
		moving := func(duration, side float64) Stretch {
			slope := l.slope(bare, side)
			duration = max(0, min(duration, left))
			left -= duration
			return Stretch{duration, -1 / l.Tau, l.idle(bare, seg.Z).Plus(seg.Coupler, slope), slope.Times(gap)}
		}
		if shifts := l.AtomShift != 0 || l.CavityShift != 0; shifts && level*seg.Coupler < 0 {
			parts[0] = moving(l.Tau*math.Log(gap/-seg.Coupler), level)
			level, gap = 0, -seg.Coupler
		}
		parts[1] = moving(l.Tau*math.Log(math.Abs(gap)/tolerance), level+seg.Coupler)
	}
	parts[2] = Stretch{Duration: left, Steady: l.Hamiltonian(bare, seg.Coupler, seg.Z)}
	return parts
}
