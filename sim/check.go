package sim

import (
	"errors"
	"fmt"
	"math"

	"github.com/casimir/casimir/sim/internal/stretch"
	"github.com/casimir/casimir/sim/line"

	"github.com/casimir/casimir/sim/objective"
)

const (
	// A drive may last this many of its shortest lifetimes before rounding shows in the trace.
	mostLifetimes = 1e8
	// Behind a line with a rise time, the work grows in proportion to them.
	mostLifetimesWithRise = 1e5
	// mostRadians is the phase beyond which float64 times no longer give 1e-6.
	mostRadians = 1e10
	// mostLevels keeps the size of a state within an int.
	mostLevels = 1 << 20
)

// Check returns the error with which Play would refuse at once. It solves nothing.
func Check(m Model, d Drive, o Options) error {
	if err := checkInput(m, d, o); err != nil {
		return err
	}
	if err := d.checkCurve(); err != nil {
		return err
	}
	return checkLoss(m, d, o.maxLevels())
}

func (d Drive) checkCurve() error {
	if d.Line.Curve == nil {
		return nil
	}
	segments := make([]line.Segment, len(d.Segments))
	for i, seg := range d.Segments {
		segments[i] = line.Segment(seg)
	}
	return stretch.CheckCurve(line.Line(d.Line).Response(), d.Idle, segments)
}

func checkInput(m Model, d Drive, o Options) error {
	switch {
	case o.Backend != "" && o.Backend != Exact && o.Backend != Cumulant:
		return fmt.Errorf("unknown backend %q: use %q or %q", o.Backend, Exact, Cumulant)
	case o.Backend == Cumulant && m.Mixed():
		return errors.New("the cumulant backend knows no loss: use the exact backend")
	case o.Backend == Cumulant && o.objective() != (objective.Photons{}):
		return errors.New("the cumulant backend knows only the photon number: use the exact backend")
	case o.Backend == Cumulant && (m.Anharmonicity != 0 || !line.Line(d.Line).RiseOnly()):
		return errors.New("the cumulant backend knows no anharmonicity, settling, coupler curve or rise of the z line: use the exact backend")
	case o.QubitLevels != 0 && (m.Anharmonicity == 0 && o.QubitLevels != 2 || m.Anharmonicity != 0 && (o.QubitLevels < 3 || o.QubitLevels > MaxQubitLevels)):
		return fmt.Errorf("qubit levels is %d: with an anharmonicity give 3 to %d, or 0 to have it chosen; without one the qubit has 2", o.QubitLevels, MaxQubitLevels)
	case o.MaxLevels < 0 || o.MaxLevels > mostLevels:
		return fmt.Errorf("the limit on levels is %d: give 1 to %d, or 0 for the default", o.MaxLevels, mostLevels)
	case o.Levels < 0 || o.Levels > o.maxLevels():
		return fmt.Errorf("levels is %d: give 1 to %d, or 0 to have it chosen", o.Levels, o.maxLevels())
	case !finite(m.Cavity, m.Atom, m.Anharmonicity, m.Coupling, d.Line.Residual, d.Line.AtomShift, d.Line.CavityShift):
		return fmt.Errorf("frequencies must be finite: model %+v, line %+v", m, d.Line)
	case !nonNegative(m.Loss.CavityDecay, m.Loss.ThermalPhotons, m.Loss.AtomDecay, m.Loss.Dephasing):
		return fmt.Errorf("loss rates must be finite and not negative: %+v", m.Loss)
	}
	if err := line.Line(d.Line).Check(); err != nil {
		return err
	}
	if err := checkSegments(m, d); err != nil {
		return err
	}
	return checkTimes(o.Times, d.duration())
}

func checkSegments(m Model, d Drive) error {
	fixed := math.Abs(m.Cavity) + math.Abs(m.Atom) + math.Abs(m.Anharmonicity) + math.Abs(d.Line.Residual)
	switched := math.Abs(m.Coupling-d.Line.Residual) + math.Abs(d.Line.AtomShift) + math.Abs(d.Line.CavityShift)
	if !finite(d.Idle) {
		return fmt.Errorf("the idle level is %g: it must be finite", d.Idle)
	}
	radians, level := 0.0, math.Abs(d.Idle)
	for i, seg := range d.Segments {
		if !nonNegative(seg.Duration) || !finite(seg.Coupler, seg.Z) {
			return fmt.Errorf("segment %d must be finite, with a duration of 0 or more: %+v", i, seg)
		}
		level = max(level, math.Abs(seg.Coupler))
		radians += seg.Duration * (fixed + level*switched + math.Abs(seg.Z))
	}
	if !(radians <= mostRadians) {
		return fmt.Errorf("%w: the drive lasts %.3g radians, and at most %g can be followed; check the units of times and frequencies",
			ErrNotConverged, radians, mostRadians)
	}
	return nil
}

func checkTimes(times []float64, total float64) error {
	last := 0.0
	for i, t := range times {
		if !(t >= last && t <= total*(1+1e-9)) {
			return fmt.Errorf("time %d is %g: times must rise from 0 to the drive's end at %g", i, t, total)
		}
		last = t
	}
	return nil
}

// checkLoss refuses at once what would take hours to fail or to finish.
func checkLoss(m Model, d Drive, limit int) error {
	l, total, most := m.Loss, d.duration(), mostLifetimes
	if d.Line.Tau > 0 || !line.Line(d.Line).RiseOnly() {
		most = mostLifetimesWithRise
	}
	rate := max(l.CavityDecay*(1+2*l.ThermalPhotons), l.AtomDecay, l.Dephasing)
	if !(rate*total <= most) {
		return fmt.Errorf("%w: the drive lasts %.3g of the shortest lifetime, and at most %g can be followed; check the lifetimes' units",
			ErrNotConverged, rate*total, most)
	}
	// A thermal state of n photons has a tail of exp(−levels/n).
	if n := m.ThermalPhotonsAfter(total); -n*math.Log(acceptedError) > float64(limit) {
		return fmt.Errorf("%w: %.3g thermal photons outgrow the limit of %d levels", ErrNotConverged, n, limit)
	}
	return nil
}

// finite also turns away numbers whose products would overflow.
func finite(values ...float64) bool {
	for _, v := range values {
		if !(math.Abs(v) <= 1e100) {
			return false
		}
	}
	return true
}

func nonNegative(values ...float64) bool {
	for _, v := range values {
		if v < 0 || !finite(v) {
			return false
		}
	}
	return true
}
