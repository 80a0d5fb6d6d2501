package stretch

import (
	"errors"
	"testing"

	"github.com/casimir/casimir/sim/line"
)

func TestCheckCurveFindsAnOvershootBetweenTheSegmentsEnds(t *testing.T) {
	curve, _ := line.NewCurve([]line.Point{{}, {Level: 1.05, Coupling: 1}})
	l := line.Line{Tau: 0.1, Curve: curve, Settling: &line.Settling{Terms: []line.Term{{Amplitude: 0.2, Time: 1}}}}
	on := []line.Segment{{Duration: 50, Coupler: 1}}
	if err := CheckCurve(l.Response(), 0, on); !errors.Is(err, line.ErrOffCurve) {
		t.Errorf("got %v", err)
	}
	l.Settling.Terms[0].Amplitude = 0.04
	if err := CheckCurve(l.Response(), 0, on); err != nil {
		t.Error(err)
	}
}
