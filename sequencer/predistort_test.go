package sequencer_test

import (
	"math"
	"reflect"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/casimir/casimir/sequencer"
	"github.com/casimir/casimir/sim"
	"github.com/casimir/casimir/sim/line"
)

// settlingSetup counts in samples, behind a line of one term.
func settlingSetup(amplitude, time float64) sequencer.Setup {
	return sequencer.Setup{Protocol: sim.Switch, Device: &sequencer.Device{
		SampleRate: 1, CouplerChannel: 1, ZChannel: 2, OnLevel: 0.5, OffLevel: 0.1, ZLevel: 0.5, ZGate: sequencer.Flux, ZDuration: 2,
		Settling: &sequencer.Settling{Terms: []sequencer.Term{{Amplitude: amplitude, Time: time}}}, Predistortion: sequencer.InSamples,
	}}
}

func alwaysOn(t *testing.T, s sequencer.Setup, total float64) sequencer.Sequence {
	t.Helper()
	q, err := s.AlwaysOn(total)
	if err != nil {
		t.Fatal(err)
	}
	return q
}

func levelAt(trace sequencer.Trace, time float64) (level float64) {
	for _, change := range trace {
		if change.Time <= time {
			level = change.Level
		}
	}
	return level
}

// The inverse of the step response 1 + A·exp(−t/τ) has the step response 1 − A/(1 + A)·exp(−t/((1 + A)·τ)).
func TestPredistortedSamplesFollowTheClosedFormToTheEndOfTheTail(t *testing.T) {
	// The levels and the samples are each rounded by up to 1.5e-5. The slowest tail is a staircase.
	for _, c := range []struct{ a, tau, tolerance float64 }{{-0.2, 40, 4e-5}, {0.3, 150, 4e-5}, {-0.2, 5000, 2e-4}} {
		w := alwaysOn(t, settlingSetup(c.a, c.tau), 500).Waveforms()
		step := func(t float64) float64 {
			if t < 0 {
				return 0
			}
			return 1 - c.a/(1+c.a)*math.Exp(-t/((1+c.a)*c.tau))
		}
		for time := 0.5; time < 2*w.End; time += 7 {
			if got, want := levelAt(w.Coupler, time), 0.1+0.4*(step(time)-step(time-500)); math.Abs(got-want) > c.tolerance {
				t.Fatalf("%+v: sample %g is %g, not %g", c, time, got, want)
			}
		}
	}
}

func TestTooLittleHeadroomNamesALevelThatJustFits(t *testing.T) {
	for _, kind := range []sequencer.Predistortion{sequencer.InSamples, sequencer.InInstrument} {
		for _, level := range []float64{0.95, -0.95} {
			s := settlingSetup(-0.2, 40)
			s.Device.Predistortion, s.Device.OnLevel = kind, level
			_, err := s.AlwaysOn(100)
			if err == nil {
				t.Fatal("it would be clipped")
			}
			fits, _ := strconv.ParseFloat(regexp.MustCompile(`on_level = (\S+) would fit`).FindStringSubmatch(err.Error())[1], 64)
			s.Device.OnLevel = fits
			alwaysOn(t, s, 100)
			s.Device.OnLevel = fits * 1.003
			if _, err := s.AlwaysOn(100); err == nil {
				t.Errorf("%s: %g fits too, so %g wastes range", kind, s.Device.OnLevel, fits)
			}
		}
	}
}

func TestALineWithNoStableInverseIsRefused(t *testing.T) {
	if _, err := settlingSetup(-1.2, 40).AlwaysOn(100); err == nil || !strings.Contains(err.Error(), "no stable filter") {
		t.Errorf("got %v", err)
	}
}

func TestTooManyPredistortedSamplesNameTheLongerTime(t *testing.T) {
	for key, c := range map[string]struct{ total, delay float64 }{"time.total": {1e6, 10}, "time.readout_delay": {10, 1e6}} {
		s := settlingSetup(-0.2, 40)
		s.ReadoutDelay = c.delay
		if _, err := s.AlwaysOn(c.total); err == nil || !strings.Contains(err.Error(), key) {
			t.Errorf("got %v, want %s", err, key)
		}
	}
}

func TestASearchLeavesOutTheSettlingAndTheDriveHasIt(t *testing.T) {
	s := settlingSetup(-0.2, 40)
	s.ReadoutDelay = 30
	drive, total := alwaysOn(t, s, 100).Drive(), 0.0
	for _, segment := range drive.Segments {
		total += segment.Duration
	}
	if s.Control().Line.Settling != nil || !reflect.DeepEqual(drive.Line.Settling, s.Device.Settling) || math.Abs(total-130) > 1e-9 {
		t.Errorf("the search has %+v, and the drive %+v for %g", s.Control().Line, drive.Line, total)
	}
}

func TestASumAndItsCascadeHaveOneStepResponse(t *testing.T) {
	sum := &sequencer.Settling{Terms: []sequencer.Term{{Amplitude: -0.081, Time: 4e5}, {Amplitude: 0.03, Time: 12.3}, {Amplitude: -0.097, Time: 6.2}}}
	cascade, ok := sum.AsCascade()
	for _, time := range []float64{0, 3, 20, 1e3, 1e6} {
		want := 1 - 0.081*math.Exp(-time/4e5) + 0.03*math.Exp(-time/12.3) - 0.097*math.Exp(-time/6.2)
		if got := line.NewFilter(0, cascade).StepResponse(time); !ok || !cascade.Cascade || math.Abs(got-want) > 1e-9 {
			t.Errorf("at %g: %g, not %g", time, got, want)
		}
	}
}

func TestTheReadoutMarkerRisesWhenTheQubitIsReady(t *testing.T) {
	for _, c := range []struct{ coupler, z, rises float64 }{{0, 0, 140}, {21, 14, 161}, {14, 21, 161}, {20.2, 0, 161}, {-5, -9, 135}} {
		s := settlingSetup(-0.2, 40)
		s.Protocol, s.ReadoutDelay, s.Device.CouplerDelay, s.Device.ZDelay = sim.SigmaZ, 40, c.coupler, c.z
		s.Shots = &sequencer.Shots{Count: 3, Period: 500, ReadoutMarker: 2, ReadoutWidth: 25}
		w := alwaysOn(t, s, 100).Waveforms()
		if want := (sequencer.Trace{{Time: c.rises, Level: 1}, {Time: c.rises + 25}}); !reflect.DeepEqual(w.Readout, want) || w.End > 250 {
			t.Errorf("%+v: got %v in a shot of %g, whose tail must stop before the next", c, w.Readout, w.End)
		}
	}
}

func TestShotsThatMakeNoSenseAreRefused(t *testing.T) {
	for phrase, shots := range map[string]sequencer.Shots{
		"shots.count":          {Count: -1, Period: 500},
		"say when each shot":   {Count: 2},
		"leave out period":     {Count: 2, Period: 500, TriggerInput: 1},
		"use 500 or 501":       {Count: 2, Period: 500.5},
		"already the device's": {Count: 1, ReadoutMarker: 1},
		"shots.readout_width":  {Count: 1, ReadoutWidth: math.NaN()},
	} {
		s := settlingSetup(-0.2, 40)
		s.Shots, s.Device.TriggerMarker = &shots, 1
		if err := s.Check(); err == nil || !strings.Contains(err.Error(), phrase) {
			t.Errorf("got %v, want %q", err, phrase)
		}
	}
}
