// Package keysight is the binary waveform files of the Keysight M8190A and
// M8195A, one for each output. Use it through package exporters.
package keysight

import (
	"encoding/binary"
	"fmt"
	"math"

	"github.com/casimir/casimir/exporters/internal/codec"
	"github.com/casimir/casimir/exporters/internal/track"
	"github.com/casimir/casimir/sequencer"
)

const (
	m8195A   = "M8195A"
	fullRate = 53.76e9 // the least rate of its DACs
)

// Codec returns the format for the registry.
func Codec() codec.Codec {
	return codec.Codec{
		Name:        "keysight",
		Description: "BIN or BIN8 waveforms for a Keysight M8190A or M8195A",
		Needs:       codec.SampleRate,
		Instruments: []codec.Instrument{
			// The M8190A's second marker changes only once in a memory vector, so it cannot mark the end.
			{Name: "M8190A", MinRate: 125e6, MaxRate: 8e9, MinSamples: 240, Granularity: 48, Memory: codec.MaxFileSamples, FileBits: 14, Channels: 2, Markers: 1, Triggers: 1},
			{Name: "M8190A", MinRate: 125e6, MaxRate: 12e9, MinSamples: 320, Granularity: 64, Memory: codec.MaxFileSamples, FileBits: 12, Channels: 2, Markers: 1, Triggers: 1},
			// An M8195A plays once only from its extended memory, which feeds one output at the full rate or two at half.
			{Name: m8195A, MinRate: fullRate, MaxRate: 65e9, MinSamples: 1280, Granularity: 256, Memory: codec.MaxFileSamples, FileBits: 8, Channels: 4, Markers: 2, Triggers: 1},
			{Name: m8195A, MinRate: fullRate / 2, MaxRate: 65e9 / 2, MinSamples: 640, Granularity: 128, Memory: codec.MaxFileSamples, FileBits: 8, Channels: 4, Markers: 2, Triggers: 1},
		},
		Idle:           codec.IdleAtLastLevel,
		RepeatsWhole:   true,
		BytesPerSample: 16,
		Check:          check,
		Write:          write,
		Read:           read,
	}
}

// layout is how one output's samples are stored. BIN is little-endian int16 with
// the sample in the top bits and the markers in the lowest two; BIN8 is int8.
type layout struct {
	file, kind string
	width      int         // bytes
	shift      int         // of the sample
	masks      track.Masks // of the markers in this file
}

func layoutOf(t codec.Target, output track.Output) layout {
	l := layout{file: output.Port() + ".bin", kind: "BIN", width: 2, shift: 16 - t.Instrument.FileBits}
	if output.Line == track.Coupler {
		l.masks = track.MasksOf(t)
	}
	if t.Instrument.FileBits == 8 && !l.masks.Any() {
		l = layout{file: output.Port() + ".bin8", kind: "BIN8", width: 1}
	}
	return l
}

// divider is the number of an M8195A's DAC samples to each one in its memory.
func divider(t codec.Target) int { return int(math.Round(fullRate / t.Instrument.MinRate)) }

// check refuses too many samples, and outputs that an M8195A would feed from its
// internal memory, which repeats a waveform until the instrument is stopped.
func check(t codec.Target, q sequencer.Sequence) error {
	const reason = "an M8195A plays a file once only from its extended memory"
	d := t.Device
	switch {
	case t.Instrument.Name != m8195A:
	case t.Pulsed() && divider(t) == 1:
		return codec.Unplayable("device.sample_rate", `%s, which feeds two outputs at half the rate: use sample_rate = %q, or z_gate = "phase"`, reason, t.FormatRate(d.SampleRate/2))
	case d.CouplerChannel != 1:
		return codec.Unplayable("device.coupler_channel", "%s, which feeds output 1 first: use coupler_channel 1", reason)
	case t.Pulsed() && track.MasksOf(t).Any() && d.ZChannel != 2:
		key := map[bool]string{true: "device.trigger_marker", false: "shots.readout_marker"}[d.TriggerMarker > 0]
		return codec.Unplayable(key, "an M8195A sends markers on outputs 3 and 4: use z_channel 2, or no marker")
	case t.Pulsed() && d.ZChannel == 3:
		return codec.Unplayable("device.z_channel", "%s, which feeds outputs 1 and 2, or 1 and 4: use z_channel 2 or 4", reason)
	}
	return codec.CheckSampled(t, q)
}

func write(t codec.Target, q sequencer.Sequence) (files []codec.File, err error) {
	lines := track.SamplePeriod(t, q)
	for _, output := range lines.Analog(t) {
		l := layoutOf(t, output)
		data, markers := make([]byte, 0, output.Len()*l.width), l.masks.Join(lines)
		for i := range output.Len() {
			word := codec.Code(output.At(i), t.Instrument.FileBits)<<l.shift | int(markers.At(i))
			if data = append(data, byte(word)); l.width == 2 {
				data = append(data, byte(word>>8))
			}
		}
		files = append(files, codec.File{Name: l.file, Data: data})
	}
	return append(files, codec.File{Name: "settings.txt", Data: []byte(settings(t, lines))}), nil
}

func read(t codec.Target, folder codec.Folder) (sequencer.Waveforms, error) {
	return track.ReadChannels(t, codec.LevelSlack(t.Instrument.FileBits), func(output track.Output) (track.Channel, error) {
		l := layoutOf(t, output)
		return codec.Parse(folder, l.file, func(data []byte) (track.Channel, error) { return l.decode(t, data) })
	})
}

func (l layout) decode(t codec.Target, data []byte) (out track.Channel, err error) {
	if len(data)%l.width != 0 {
		return out, fmt.Errorf("%d bytes are not a whole number of samples", len(data))
	}
	if err := t.CheckLength(len(data) / l.width); err != nil {
		return out, err
	}
	for i := 0; i < len(data); i += l.width {
		word, markers := int(int8(data[i])), 0
		if l.width == 2 {
			word = int(int16(binary.LittleEndian.Uint16(data[i:])))
			markers = word & 3
		}
		out.Analog.Add(1, codec.Level(word>>l.shift, t.Instrument.FileBits))
		out.Marker.Add(1, float64(markers))
	}
	return out, nil
}
