package schedule_test

import (
	"testing"

	"github.com/casimir/casimir/exporters"
	"github.com/casimir/casimir/exporters/internal/cases"
	"github.com/casimir/casimir/sequencer"
	"github.com/casimir/casimir/sim"
)

func TestAnEditIsExplained(t *testing.T) {
	cases.CheckEdits(t, "schedule", [][3]string{
		{`"total": 4.5e-8`, `"total": 4.6e-8`, "ends at 46 ns, not 45 ns"},
		{`"on": false`, `"on": true`, "ends at level 0.5"},
	})
}

func TestAQICKsMemoryHoldsTheScheduleAndNotTheMarker(t *testing.T) {
	s := cases.Setup(sim.Switch, 9584.64e6)
	s.Device.Format, s.Device.Instrument = "schedule", "ZCU216"
	s.Shots = &sequencer.Shots{Count: 1, ReadoutMarker: 1, ReadoutWidth: 10e-6}
	for total, fits := range map[float64]bool{6.8e-6: true, 6.9e-6: false} {
		if _, err := exporters.Fit("schedule", s, total*s.Cavity); (err == nil) != fits {
			t.Errorf("%g s: got %v", total, err)
		}
	}
}
