package exporters_test

import (
	"strings"
	"testing"

	"github.com/casimir/casimir/exporters"
	"github.com/casimir/casimir/exporters/internal/cases"
	"github.com/casimir/casimir/sequencer"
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

func TestATektronixPlaysWithTheBitsThatItsMarkerLeaves(t *testing.T) {
	for _, c := range []struct {
		rate            float64
		dacBits, marker int
		want            string
	}{
		{1e9, 0, 0, "16"}, {1e9, 15, 1, "15"}, {1e9, 15, 0, "15"}, {1e9, 0, 4, "12"}, {1e9, 8, 1, "12"}, {25e9, 0, 2, "8"}, {25e9, 9, 1, "9"},
	} {
		s := cases.Setup(sim.Switch, c.rate)
		s.Device.Format, s.Device.DACBits, s.Device.TriggerMarker = "wfmx", c.dacBits, c.marker
		if script := export(t, "wfmx", runs(t, s, true, 10))["wfmx/load.py"].Data; !strings.Contains(string(script), `"bits": `+c.want+"}") {
			t.Errorf("%+v: load.py sets other bits", c)
		}
	}
}

func TestAnM8195APlaysOnceFromExtendedMemory(t *testing.T) {
	for _, c := range []struct {
		rate      float64
		gate      sequencer.ZGate
		z, marker int
		want      string
	}{
		{64e9, sequencer.Phase, 2, 0, "single channel\nDAC clock: 64 GS/s, with the sample rate divider at 1"},
		{64e9, sequencer.Phase, 2, 2, "Output 4 sends marker 2"},
		{32e9, sequencer.Flux, 2, 1, "dual channel with markers\nDAC clock: 64 GS/s, with the sample rate divider at 2"},
		{32e9, sequencer.Flux, 2, 0, "Mode: four channel\n"},
		{32e9, sequencer.Flux, 4, 0, "Mode: dual channel\n"},
	} {
		s := cases.Setup(sim.SigmaZ, c.rate)
		s.Device.ZGate, s.Device.ZChannel, s.Device.TriggerMarker = c.gate, c.z, c.marker
		settings := string(export(t, "keysight", runs(t, s, true, 10, 10))["keysight/settings.txt"].Data)
		for _, want := range []string{c.want, "Memory: extended", "triggered, with loop count 1"} {
			if !strings.Contains(settings, want) {
				t.Errorf("%q is not in\n%s", want, settings)
			}
		}
	}
}

// Earlier versions wrote files for set-ups that are now refused.
func TestWhatCanNoLongerBeWrittenCanStillBeRead(t *testing.T) {
	s := cases.Setup(sim.Switch, 1e9)
	s.Device.DACBits, s.Device.TriggerMarker = 15, 4
	q := runs(t, s, true, 10)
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
	if _, err := verify("keysight", runs(t, s, true, 2, 2), files); err != nil {
		t.Error(err)
	}
}

func TestAQUAFileOfVersion1VerifiesWithOrWithoutTheMarkersDelay(t *testing.T) {
	const name = "qua/program.py"
	q := sample(t)
	files := export(t, "qua", q)
	for delay, passes := range map[string]bool{"0": true, "136": true, "135": false} {
		old := strings.NewReplacer("version = 2\n", "", "None", "0.0", `"delay": 136`, `"delay": `+delay).Replace(string(files[name].Data))
		if _, err := verify("qua", q, with(files, name, []byte(old))); (err == nil) != passes {
			t.Errorf("with delay %s: got %v", delay, err)
		}
	}
}
