package metrics

import (
	"testing"

	"github.com/casimir/casimir/daemon/internal/wire"
)

// CasimirQueueStuck fires on the age of the last activity.
func TestOnlyAChangeCountsAsActivity(t *testing.T) {
	m := New(Settings{Workers: 1})
	w := &m.Workers[0]
	activity := func() float64 {
		families, _ := m.Registry.Gather()
		for _, family := range families {
			if family.GetName() == "casimir_last_activity_timestamp_seconds" {
				return family.GetMetric()[0].GetGauge().GetValue()
			}
		}
		return 0
	}
	show := func(fraction float64) func() {
		return func() { w.Show(wire.Status{Progress: wire.Progress{Fraction: fraction}}) }
	}
	for i, c := range []struct {
		step   func()
		active bool
	}{{show(0), true}, {show(0), false}, {show(0.1), true}, {show(0.1), false}, {w.Idle, true}} {
		w.activity.Set(0)
		if c.step(); (activity() > 0) != c.active {
			t.Errorf("step %d: activity should be %v", i, c.active)
		}
	}
}
