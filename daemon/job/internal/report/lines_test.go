package report

import (
	"math"
	"testing"

	"github.com/casimir/casimir/sim"
	"github.com/casimir/casimir/sim/line"
)

func TestATraceFollowsTheStepResponse(t *testing.T) {
	lines := sim.Line{Settling: &line.Settling{Terms: []line.Term{{Amplitude: -0.2, Time: 3}}}, ZTau: 0.5}
	got := traceOf(sim.Drive{Line: lines, Segments: []sim.Segment{{Duration: 1, Coupler: 1, Z: 2}, {Duration: 4, Coupler: 1, Z: 2}}})
	if last := got.times[len(got.times)-1]; math.Abs(last-5) > 1e-9 || got.coupler[0] != 0 {
		t.Fatalf("the trace starts at the level %v and ends at the time %v", got.coupler[0], last)
	}
	for i, time := range got.times[1:] {
		coupler, z := 1-0.2*math.Exp(-time/3), -2*math.Expm1(-time/0.5)
		if math.Abs(got.coupler[i+1]-coupler)+math.Abs(got.z[i+1]-z) > 1e-9 {
			t.Fatalf("at %v the levels are %v and %v, not %v and %v", time, got.coupler[i+1], got.z[i+1], coupler, z)
		}
	}
}
