package exporters_test

import (
	"strings"
	"testing"

	"github.com/casimir/casimir/exporters"
	"github.com/casimir/casimir/exporters/internal/cases"
	"github.com/casimir/casimir/sim"
	"github.com/casimir/casimir/sim/line"
)

// An instrument's offset adds to the samples, so advice may ask for one only together with samples that idle at 0.
func TestAdviceOnTheIdleLevelGivesTheJobsLevels(t *testing.T) {
	const playOnce, useOffset = "play it once before you measure, and set no offset", "off_level = 0 and on_level = 0.3"
	advice := map[string]string{
		"qblox": playOnce, "seqc": playOnce, "keysight": playOnce, "wfmx": useOffset, "openpulse": useOffset, "quilt": useOffset,
	}
	eachFormat(t, func(t *testing.T, format string) {
		s := cases.Setup(sim.Switch, 1e9)
		s.Device.OffLevel, s.Device.OnLevel = 0.2, 0.5
		rules, err := exporters.Fit(format, s, 15)
		if got, want := strings.Join(rules.Warnings, "\n"), advice[format]; err != nil || !strings.Contains(got, want) || want == "" && got != "" {
			t.Errorf("got %q, %v; want %q", got, err, want)
		}
	})
}

// With the old curve, the new levels would quietly stand for other couplings.
func TestAdviceToUseAnOffsetMovesTheCouplerCurveToo(t *testing.T) {
	s := cases.Setup(sim.Switch, 1e9)
	s.Device.OffLevel, s.Device.OnLevel = 0.2, 0.5
	s.Device.Curve, _ = line.NewCurve([]line.Point{{Level: -1, Coupling: -1.2e7}, {Level: 1, Coupling: 0.8e7}})
	rules, err := exporters.Fit("wfmx", s, 15)
	if got := strings.Join(rules.Warnings, "\n"); err != nil || !strings.Contains(got, "0.2 subtracted from every level of coupler_curve") {
		t.Errorf("got %q, %v", got, err)
	}
}

// A step of the DAC on the z line would detune the atom for the whole schedule.
func TestTheRoundingOfTheZLinesIdleLevelIsNoDetuning(t *testing.T) {
	eachFormat(t, func(t *testing.T, format string) {
		s := cases.Setup(sim.SigmaZ, 1e9)
		s.Device.ZOffLevel = 0.123456
		q := cases.Runs(t, s, true, 10, 12, 3, 20)
		drive, err := q.Replay(roundTrip(t, format, q))
		if err != nil || drive.Segments[len(drive.Segments)-1].Z != 0 {
			t.Errorf("got %v, %v", drive.Segments, err)
		}
	})
}
