package sequencer_test

import (
	"errors"
	"math"
	"reflect"
	"strings"
	"testing"

	"github.com/casimir/casimir/sequencer"
	"github.com/casimir/casimir/sim"
)

const (
	cavity = 2 * math.Pi * 25e6
	ns     = 1e-9 * cavity // in cavity units
)

type device = sequencer.Device

func setup(protocol sim.Protocol, change func(*device)) sequencer.Setup {
	d := device{SampleRate: 1e9, CouplerChannel: 1, ZChannel: 2, OnLevel: 1, ZGate: sequencer.Flux, ZDuration: 2e-9, ZLevel: 1}
	if change != nil {
		change(&d)
	}
	return sequencer.Setup{Protocol: protocol, Cavity: cavity, Device: &d}
}

func sequence(s sequencer.Setup, text string, step float64) (sequencer.Sequence, error) {
	bits, err := sim.ParseBits(text)
	if err != nil {
		return sequencer.Sequence{}, err
	}
	return s.Sequence(bits.Schedule(step), step)
}

func mustSequence(t *testing.T, s sequencer.Setup, text string, step float64) sequencer.Sequence {
	t.Helper()
	q, err := sequence(s, text, step)
	if err != nil {
		t.Fatal(err)
	}
	return q
}

func wantError(t *testing.T, err error, field string, unplayable bool, phrase string) {
	t.Helper()
	var refusal *sequencer.Error
	if !errors.As(err, &refusal) || refusal.Field != field || refusal.Unplayable != unplayable || !strings.Contains(refusal.Message, phrase) {
		t.Errorf("got %#v, want an error for %s (unplayable: %t) that says %q", err, field, unplayable, phrase)
	}
}

// The values are from SciPy's DOP853 in the full space of atom and cavity, with g = 0.1 ω_c.
func TestPhotonsThatADeviceDelivers(t *testing.T) {
	const switched, gated = "011111000001111100000111110000011111000001111110", "000111111000011111100001111110000111111000011111"
	for _, c := range []struct {
		setup sequencer.Setup
		bits  string
		want  float64
	}{
		{setup(sim.Switch, nil), switched, 0.2756505508661473},
		{setup(sim.Switch, func(d *device) { d.RiseTime = 4e-9 }), switched, 0.21502001280573274},
		{setup(sim.Switch, func(d *device) { d.RiseTime, d.OnLevel, d.OffLevel, d.ZDelay = 12e-9, -0.4, 0.1, 3e-9 }), switched, 0.08255299347500106},
		{setup(sim.SigmaZ, func(d *device) { d.ZGate = sequencer.Phase }), gated, 0.6936931896306482},
		{setup(sim.SigmaZ, nil), gated, 0.5025959344760618},
		{setup(sim.SigmaZ, func(d *device) { d.ZDuration, d.ZLevel, d.CouplerDelay = 4e-9, -0.3, 7e-9 }), gated, 0.31079728070345225},
	} {
		q := mustSequence(t, c.setup, c.bits, 2*ns)
		replayed, err := q.Replay(q.Waveforms())
		if err != nil {
			t.Fatal(err)
		}
		for _, drive := range []sim.Drive{c.setup.Control().Drive(q.Schedule()), replayed} {
			got, err := sim.Play(t.Context(), sim.Model{Cavity: 1, Atom: 1, Coupling: 0.1}, drive, sim.Options{})
			if err != nil || math.Abs(got.Photons/c.want-1) > 1e-5 {
				t.Errorf("%+v: got %g photons (%v), want %g", c.setup.Device, got.Photons, err, c.want)
			}
		}
	}
}

func TestControlHoldsDACRoundingAndLeftoverDelay(t *testing.T) {
	control := setup(sim.SigmaZ, func(d *device) {
		d.DACBits, d.OnLevel, d.ZLevel = 4, 0.5, 0.3 // sevenths: 4/7 and 2/7
		d.ZDuration, d.ZDelay = 3e-9, 2.25e-9
		d.ResidualCoupling, d.AtomShift, d.CavityShift = 0.01*cavity, -0.02*cavity, 0.03*cavity
	}).Control()
	for name, pair := range map[string][2]float64{
		"high":         {control.High, 8.0 / 7},
		"low":          {control.Low, 8.0 / 7},
		"height":       {control.Pulse.Height, 2.0 / 7 / 0.3 * math.Pi / (3 * ns)},
		"lead":         {control.Pulse.Lead, 0.75 * ns},
		"residual":     {control.Line.Residual, 0.01},
		"atom shift":   {control.Line.AtomShift, -0.02},
		"cavity shift": {control.Line.CavityShift, 0.03},
	} {
		if math.Abs(pair[0]/pair[1]-1) > 1e-12 {
			t.Errorf("%s is %g, want %g", name, pair[0], pair[1])
		}
	}
}

func TestEdgesAreRoundedByTheirAbsoluteTime(t *testing.T) {
	q := mustSequence(t, setup(sim.Switch, nil), "10101", 1.4*ns)
	want := sequencer.Trace{{Level: 1}, {Time: 1e-9}, {Time: 3e-9, Level: 1}, {Time: 4e-9}, {Time: 6e-9, Level: 1}, {Time: 7e-9}}
	if got := q.Waveforms(); !reflect.DeepEqual(got.Coupler, want) || got.End != 8e-9 {
		t.Errorf("got %+v, want %v and one idle sample", got, want)
	}
	if got := q.RoundingError(); math.Abs(got-0.4e-9) > 1e-20 {
		t.Errorf("the rounding error is %g s, want 0.4 ns", got)
	}
	if got := mustSequence(t, setup(sim.Switch, nil), "10101", 3*ns).RoundingError(); got != 0 {
		t.Errorf("whole samples have a rounding error of %g s", got)
	}
}

func TestRunsOfNoLengthAreDroppedWithoutADevice(t *testing.T) {
	q, err := sequencer.Setup{Protocol: sim.Switch}.Sequence(sim.Schedule{Edges: []float64{1e-15, 1, 1 + 1e-15, 2, 3 - 1e-15}, Total: 3}, 1)
	if want := (sim.Schedule{First: true, Edges: []float64{2}, Total: 3}); err != nil || !reflect.DeepEqual(q.Schedule(), want) {
		t.Errorf("got %+v, %v; want %+v", q.Schedule(), err, want)
	}
}

func TestTheCallersScheduleIsLeftAlone(t *testing.T) {
	edges := []float64{1.4 * ns, 99}
	if _, err := setup(sim.Switch, nil).Sequence(sim.Schedule{Edges: edges[:1], Total: 5 * ns}, ns); err != nil || edges[0] != 1.4*ns || edges[1] != 99 {
		t.Errorf("got %v, %v", edges, err)
	}
}

func TestPulsesThatTouchAreOneAndGatesAtTheEndsAreLeftOut(t *testing.T) {
	w := mustSequence(t, setup(sim.SigmaZ, func(d *device) { d.ZDuration = 3e-9 }), "011100", ns).Waveforms()
	want := sequencer.Trace{{Level: 1}, {Time: 6e-9}}
	if !reflect.DeepEqual(w.Z, want) || !reflect.DeepEqual(w.Coupler, want) {
		t.Errorf("got %+v, want both lines high for 6 ns", w)
	}
}

func TestADeviceInCavityUnits(t *testing.T) {
	s := setup(sim.SigmaZ, func(d *device) { d.SampleRate, d.ZDuration = 10, 0.2 })
	s.Cavity = 0
	got := mustSequence(t, s, "10", 0.5).Waveforms().Z
	if want := (sequencer.Trace{{Time: 0.4, Level: 1}, {Time: 0.6}}); !reflect.DeepEqual(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestUnplayableSchedules(t *testing.T) {
	slow := func(d *device) { d.ShortestRun = 3e-9 }
	for _, c := range []struct {
		setup         sequencer.Setup
		bits          string
		step          float64
		field, phrase string
	}{
		{setup(sim.Switch, nil), "1111", 0.04 * ns, "time.step", "25 GS/s"},
		{setup(sim.Switch, nil), "1010", 0.625 * ns, "time.step", "1.6 GS/s"},
		{setup(sim.Switch, nil), "1", 1e12 * ns, "time.total", "100 s"},
		{setup(sim.SigmaZ, nil), "110111", ns, "device.z_duration", "from 2 ns to 3 ns"},
		{setup(sim.SigmaZ, func(d *device) { d.ZDuration = 4e-9 }), "100000", ns, "device.z_duration", "must last 2 ns"},
		{setup(sim.SigmaZ, func(d *device) { d.ZDuration = 3e-9 }), "111110", ns, "device.z_duration", "must last 2 ns"},
		{setup(sim.Switch, slow), "11100111", ns, "device.shortest_run", "needs 3 ns"},
		{setup(sim.Switch, slow), "11000", ns, "device.shortest_run", "from 0 s to 2 ns"},
	} {
		_, err := sequence(c.setup, c.bits, c.step)
		wantError(t, err, c.field, true, c.phrase)
	}
	mustSequence(t, setup(sim.Switch, slow), "01110", ns) // idle goes on beyond the ends
}

func TestInvalidSchedules(t *testing.T) {
	s := sequencer.Setup{Protocol: sim.Switch}
	for field, schedules := range map[string][]sim.Schedule{
		"time.total":  {{}, {Total: math.NaN()}, {Total: math.Inf(1)}},
		"time.step":   {{Total: 0.5}},
		"search.bits": {{Total: 3, Edges: []float64{2, 1}}, {Total: 3, Edges: []float64{3}}, {Total: 3, Edges: []float64{math.NaN()}}},
	} {
		for _, schedule := range schedules {
			_, err := s.Sequence(schedule, 1)
			wantError(t, err, field, false, "")
		}
	}
}

func TestCheck(t *testing.T) {
	for _, c := range []struct {
		change     func(*device)
		key        string
		unplayable bool
		phrase     string
	}{
		{func(d *device) { d.SampleRate = 0 }, "sample_rate", false, "positive"},
		{func(d *device) { d.Granularity = -1 }, "granularity", false, "at least 0"},
		{func(d *device) { d.MinSamples = 1 << 40 }, "min_samples", false, "at most"},
		{func(d *device) { d.MinSamples, d.MemorySamples = 32, 16 }, "memory_samples", false, "min_samples"},
		{func(d *device) { d.DACBits = 1 }, "dac_bits", false, "2 to 32"},
		{func(d *device) { d.CouplerChannel = 0 }, "coupler_channel", false, "at least 1"},
		{func(d *device) { d.ZChannel = 1 }, "z_channel", false, "drives the coupler"},
		{func(d *device) { d.RiseTime = math.NaN() }, "rise_time", false, "from 0"},
		{func(d *device) { d.OnLevel = 2.5 }, "on_level", false, "full scale"},
		{func(d *device) { d.OffLevel = 1 }, "on_level", false, "never switch"},
		{func(d *device) { d.OnLevel, d.DACBits = 0.001, 8 }, "on_level", true, "8 bits"},
		{func(d *device) { d.AtomShift = math.Inf(1) }, "atom_shift", false, "finite"},
		{func(d *device) { d.CavityShift = -cavity }, "cavity_shift", false, "zero"},
		{func(d *device) { d.ZGate = "virtual" }, "z_gate", false, `"phase"`},
		{func(d *device) { d.ZGate, d.OffLevel = sequencer.Phase, -0.2 }, "on_level", true, "from -1 to 0.6"},
		{func(d *device) { d.ZLevel = 0 }, "z_level", false, "idle"},
		{func(d *device) { d.ZDuration = 2.5e-9 }, "z_duration", true, "2 ns or 3 ns"},
		{func(d *device) { d.ZDuration = 0 }, "z_duration", true, "1 ns or 2 ns"},
	} {
		wantError(t, setup(sim.SigmaZ, c.change).Check(), "device."+c.key, c.unplayable, c.phrase)
	}
	if err := setup(sim.Switch, func(d *device) { d.ZChannel, d.ZDuration, d.ZLevel = 1, 2.5e-9, 0 }).Check(); err != nil {
		t.Errorf("the switch protocol has no use for the z line, but: %v", err)
	}
}
