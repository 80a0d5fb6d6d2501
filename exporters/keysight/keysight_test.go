package keysight_test

import (
	"bytes"
	"strings"
	"testing"

	"github.com/casimir/casimir/exporters"
	"github.com/casimir/casimir/exporters/internal/cases"
	"github.com/casimir/casimir/sequencer"
	"github.com/casimir/casimir/sim"
)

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
		files, err := exporters.Write("keysight", cases.Runs(t, s, true, 10, 10))
		if err != nil {
			t.Fatal(err)
		}
		settings := string(files[len(files)-1].Data)
		for _, want := range []string{c.want, "Memory: extended", "triggered, with loop count 1"} {
			if !strings.Contains(settings, want) {
				t.Errorf("%q is not in\n%s", want, settings)
			}
		}
	}
}

func TestFullScaleDoesNotWrap(t *testing.T) {
	for _, c := range []struct {
		rate, level float64
		want        []byte
	}{
		{8e9, 1, []byte{0xfc, 0x7f}}, {8e9, 0.99999, []byte{0xfc, 0x7f}}, {8e9, -1, []byte{0x04, 0x80}},
		{12e9, 1, []byte{0xf0, 0x7f}}, {12e9, 0.99999, []byte{0xf0, 0x7f}}, {12e9, -1, []byte{0x10, 0x80}},
		{64e9, 1, []byte{0x7f}}, {64e9, 0.99999, []byte{0x7f}}, {64e9, -1, []byte{0x81}},
	} {
		s := cases.Setup(sim.Switch, c.rate)
		s.Device.OnLevel = c.level
		files, err := exporters.Write("keysight", cases.Runs(t, s, true, 10))
		if err != nil || !bytes.HasPrefix(files[0].Data, c.want) {
			t.Errorf("level %g at %g S/s: %v, want the bytes %x", c.level, c.rate, err, c.want)
		}
	}
}
