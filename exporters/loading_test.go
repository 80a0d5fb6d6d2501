package exporters_test

import (
	"strings"
	"testing"

	"github.com/casimir/casimir/exporters"
	"github.com/casimir/casimir/exporters/internal/cases"
	"github.com/casimir/casimir/sim"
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

// Earlier versions wrote files for set-ups that are now refused.
func TestWhatCanNoLongerBeWrittenCanStillBeRead(t *testing.T) {
	s := cases.Setup(sim.Switch, 1e9)
	s.Device.DACBits, s.Device.TriggerMarker = 15, 4
	q := cases.Runs(t, s, true, 10)
	files := export(t, "wfmx", q)
	s.Device.Format = "wfmx"
	if _, err := verify("wfmx", q, files); err != nil {
		t.Error(err)
	}

	s = cases.Setup(sim.SigmaZ, 64e9)
	coupler, z := make([]byte, 1280), make([]byte, 1280)
	copy(coupler, "\x7f\x7f\x7f\x7f")
	copy(z, "\x00\x7f\x7f")
	files = with(with(files, "keysight/ch1.bin8", coupler), "keysight/ch2.bin8", z)
	if _, err := verify("keysight", cases.Runs(t, s, true, 2, 2), files); err != nil {
		t.Error(err)
	}
}
