// Package wfmx is the waveform files of the Tektronix AWG5200 and AWG70000, one
// for each output: an XML header, float32 samples, then a byte of markers for
// each sample. Use it through package exporters.
package wfmx

import (
	"cmp"
	_ "embed"
	"encoding/binary"
	"fmt"
	"math"
	"strings"

	"github.com/casimir/casimir/exporters/internal/codec"
	"github.com/casimir/casimir/exporters/internal/track"
	"github.com/casimir/casimir/sequencer"
)

const name, extension = "wfmx", ".wfmx"

//go:embed load_wfmx.py
var loader string

// Codec returns the format for the registry.
func Codec() codec.Codec {
	return codec.Codec{
		Name:        name,
		Description: "WFMX waveforms for a Tektronix AWG5200 or AWG70000",
		Needs:       codec.SampleRate,
		Instruments: []codec.Instrument{
			{Name: "AWG5200", MinRate: 300, MaxRate: 5e9, MinSamples: 2400, Granularity: 1, Memory: codec.MaxFileSamples, DACBits: dac(16, 12), Channels: 8, Markers: 4, Triggers: 2},
			{Name: "AWG70002", MinRate: 1500, MaxRate: 25e9, MinSamples: 2400, Granularity: 1, Memory: codec.MaxFileSamples, DACBits: dac(10, 8), Channels: 2, Markers: 2, Triggers: 2},
			{Name: "AWG70001", MinRate: 1500, MaxRate: 50e9, MinSamples: 4800, Granularity: 2, Memory: codec.MaxFileSamples, DACBits: dac(10, 8), Channels: 1, Markers: 2, Triggers: 2},
			{
				Name: "2xAWG70001", MinRate: 1500, MaxRate: 50e9, MinSamples: 4800, Granularity: 2, Memory: codec.MaxFileSamples, DACBits: dac(10, 8), Channels: 2, Markers: 2, Triggers: 2,
				Caveat: "an AWG70001 has one output, so two synchronised ones must play it",
			},
		},
		Idle:           codec.IdleAtZero,
		RepeatsWhole:   true,
		BytesPerSample: 40,
		Loader:         loader,
		Check:          check,
		Write:          write,
		Read:           read,
	}
}

// dac describes a resolution that can be set from fewest to most bits.
// Marker n exists only while n bits are given up.
func dac(most, fewest int) func(sequencer.Setup) int {
	return func(s sequencer.Setup) int {
		return max(fewest, min(most-lastMarker(s), cmp.Or(s.Device.DACBits, most)))
	}
}

func lastMarker(s sequencer.Setup) int { return max(s.Device.TriggerMarker, s.ReadoutMarker()) }

// maxRepeats is the highest repeat count of a step in a sequence.
const maxRepeats = 1 << 20

// check holds a Tektronix device to the bits that its marker leaves. Where the device
// is another instrument, dac_bits is that one's, and a warning says what differs.
func check(t codec.Target, q sequencer.Sequence) error {
	if d, bits := t.Device, t.Instrument.DACBits(t.Setup); d.Format == name && d.DACBits > bits {
		return codec.Unplayable("device.dac_bits", "is %d, but with marker %d the %s has %d bits, as each marker up to that one takes a bit: set dac_bits = %[4]d",
			d.DACBits, lastMarker(t.Setup), t.Instrument.Name, bits)
	}
	if r := t.Repeat(); r != nil && r.Count > maxRepeats {
		return codec.Unplayable("shots.count", "the %s repeats a waveform at most %d times, or until stopped with count = 0", t.Instrument.Name, maxRepeats)
	}
	return codec.CheckSampled(t, q)
}

// headerLayout takes the header's own length, the samples, whether markers
// follow, the rate and the name. Its timestamp is fixed, so that a sequence
// always gives the same bytes.
const headerLayout = `<DataFile offset="%09d" version="0.1">
<DataSetsCollection xmlns="http://www.tektronix.com" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" ` +
	`xsi:schemaLocation="http://www.tektronix.com file:///C:\Program%%20Files\Tektronix\AWG70000\AWG\Schemas\awgDataSets.xsd">
<DataSets version="1" xmlns="http://www.tektronix.com">
<DataDescription>
<NumberSamples>%d</NumberSamples>
<SamplesType>AWGWaveformSample</SamplesType>
<MarkersIncluded>%t</MarkersIncluded>
<NumberFormat>Single</NumberFormat>
<Endian>Little</Endian>
<Timestamp>2000-01-01T00:00:00.000+00:00</Timestamp>
</DataDescription>
<ProductSpecific name="">
<ReccSamplingRate units="Hz">%s</ReccSamplingRate>
<ReccAmplitude units="Volts">NaN</ReccAmplitude>
<ReccOffset units="Volts">NaN</ReccOffset>
<SerialNumber />
<SoftwareVersion>1.0.0917</SoftwareVersion>
<UserNotes>Casimir schedule %s</UserNotes>
<OriginalBitDepth>Floating</OriginalBitDepth>
<Thumbnail />
<CreatorProperties name="" />
</ProductSpecific>
</DataSets>
</DataSetsCollection>
<Setup />
</DataFile>`

func write(t codec.Target, q sequencer.Sequence) (files []codec.File, err error) {
	lines := track.SamplePeriod(t, q)
	bits := track.MasksOf(t).Join(lines)
	for _, output := range lines.Analog(t) {
		markers := output.Line == track.Coupler && track.MasksOf(t).Any()
		header := func(offset int) []byte {
			return fmt.Appendf(nil, strings.ReplaceAll(headerLayout, "\n", "\r\n"),
				offset, output.Len(), markers, codec.Decimal(t.Device.SampleRate), t.Label())
		}
		data := header(len(header(0)))
		for i := range output.Len() {
			data = binary.LittleEndian.AppendUint32(data, math.Float32bits(float32(output.At(i))))
		}
		for i := 0; markers && i < output.Len(); i++ {
			data = append(data, byte(bits.At(i)))
		}
		files = append(files, codec.File{Name: output.Port() + extension, Data: data})
	}
	return files, nil
}
