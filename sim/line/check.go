package line

import (
	"errors"
	"fmt"
	"math"
)

// ErrOffCurve is wrapped when the coupler line would leave the levels that its curve covers.
var ErrOffCurve = errors.New("the coupler line leaves its curve")

// Check says what is wrong with the lines' filters, if anything.
func (l Line) Check() error {
	if err := checkFilter(l.Tau, l.Settling); err != nil {
		return fmt.Errorf("the coupler line's %w", err)
	}
	if err := checkFilter(l.ZTau, l.ZSettling); err != nil {
		return fmt.Errorf("the z line's %w", err)
	}
	return nil
}

func checkFilter(tau float64, s *Settling) error {
	// Partial fractions with larger weights than this cancel to less than nine digits.
	const largestWeight = 1e7
	isTime := func(t float64) bool { return t >= 1e-100 && t <= 1e100 }
	if tau != 0 && !isTime(tau) {
		return fmt.Errorf("time constant is %g: give a positive time, or 0", tau)
	}
	if s == nil {
		return nil
	}
	if len(s.Terms) > MaxTerms {
		return fmt.Errorf("settling has %d terms: give at most %d", len(s.Terms), MaxTerms)
	}
	for i, term := range s.Terms {
		if !isTime(term.Time) || !(math.Abs(term.Amplitude) <= largestWeight) {
			return fmt.Errorf("settling term %d is %+v: give a finite amplitude and a positive time", i+1, term)
		}
	}
	for _, p := range NewFilter(tau, s).Poles {
		if !(math.Abs(p.Weight) <= largestWeight) {
			return fmt.Errorf("settling has three or more stages with the time constant %.3g: merge them, or move them a percent apart", 1/p.Rate)
		}
	}
	return nil
}
