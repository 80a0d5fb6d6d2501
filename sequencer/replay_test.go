package sequencer_test

import (
	"math"
	"strings"
	"testing"

	"github.com/casimir/casimir/sequencer"
	"github.com/casimir/casimir/sim"
)

func TestCompare(t *testing.T) {
	type waveforms = sequencer.Waveforms
	q := mustSequence(t, setup(sim.Switch, func(d *device) { d.TriggerMarker = 1 }), "1101", 10*ns)
	for _, c := range []struct {
		name   string
		edit   func(*waveforms)
		worst  float64
		phrase string // empty: no error
	}{
		{"unchanged", func(*waveforms) {}, 0, ""},
		{"no markers in the format", func(w *waveforms) { w.Trigger = nil }, 0, ""},
		{"within the slack", func(w *waveforms) { w.Coupler[1].Time, w.Coupler[1].TimeSlack = 20.1e-9, 0.2e-9 }, 0.1e-9, ""},
		{"moved", func(w *waveforms) { w.Coupler[1].Time, w.Coupler[2].Time = 19e-9, 33e-9 }, 3e-9, "edge 2 of the coupler line is at 19 ns, not 20 ns: 1 ns early"},
		{"another level", func(w *waveforms) { w.Coupler[0].Level = 0.99 }, 0, "off by -0.01"},
		{"left on", func(w *waveforms) { w.Coupler = w.Coupler[:3] }, 0, "ends at level 1, not at its idle level 0"},
		{"cut short", func(w *waveforms) { w.Coupler = w.Coupler[:2] }, 0, "the edge at 30 ns is missing"},
		{"a stray pulse", func(w *waveforms) { w.Z = sequencer.Trace{{Time: 1e-9, Level: 1}, {Time: 2e-9}} }, 0, "z line has 2 edges, not 0"},
		{"no trigger", func(w *waveforms) { w.Trigger = sequencer.Trace{} }, 0, "trigger line has 0 edges"},
		{"out of order", func(w *waveforms) { w.Coupler[1].Time = 35e-9 }, 0, "time goes back"},
		{"not a number", func(w *waveforms) { w.Coupler[1].Level = math.NaN() }, 0, "beyond full scale"},
	} {
		w := q.Waveforms()
		c.edit(&w)
		worst, err := q.Compare(w)
		if math.Abs(worst-c.worst) > 1e-20 || (err == nil) != (c.phrase == "") || err != nil && !strings.Contains(err.Error(), c.phrase) {
			t.Errorf("%s: got %g, %v; want %g, %q", c.name, worst, err, c.worst, c.phrase)
		}
	}
}

func TestReplayFollowsTheFileAndStopsAtTotal(t *testing.T) {
	q := mustSequence(t, setup(sim.SigmaZ, func(d *device) { d.OnLevel, d.ZLevel, d.ZDelay = 0.8, 0.5, 2e-9 }), "10", 5*ns)
	drive, err := q.Replay(sequencer.Waveforms{
		Coupler: sequencer.Trace{{Time: 3e-9, Level: 0.4}, {Time: 50e-9}},
		Z:       sequencer.Trace{{Time: 4e-9, Level: 0.25}, {Time: 7e-9}},
	})
	// The coupler's output is 2 ns ahead of the qubit's clock, and half of z_level is half a gate's height.
	want := []sim.Segment{{Duration: ns}, {Duration: 3 * ns, Coupler: 0.5}, {Duration: 3 * ns, Coupler: 0.5, Z: math.Pi / (4 * ns)}, {Duration: 3 * ns, Coupler: 0.5}}
	if err != nil || len(drive.Segments) != len(want) {
		t.Fatalf("got %+v, %v", drive, err)
	}
	for i, got := range drive.Segments {
		if math.Abs(got.Duration-want[i].Duration)+math.Abs(got.Coupler-want[i].Coupler)+math.Abs(got.Z-want[i].Z) > 1e-12 {
			t.Errorf("segment %d is %+v, want %+v", i, got, want[i])
		}
	}
}

func TestReplayRefusesAZLineThatNoDeviceExplains(t *testing.T) {
	q := mustSequence(t, sequencer.Setup{Protocol: sim.SigmaZ}, "10", 1)
	if _, err := q.Replay(sequencer.Waveforms{Z: sequencer.Trace{{Level: 1}}}); err == nil {
		t.Error("got no error")
	}
}
