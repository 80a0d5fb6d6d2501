package wfmx

import (
	"bytes"
	"encoding/binary"
	"encoding/xml"
	"errors"
	"fmt"
	"math"

	"github.com/casimir/casimir/exporters/internal/codec"
	"github.com/casimir/casimir/exporters/internal/track"
	"github.com/casimir/casimir/sequencer"
)

// header holds the fields that bear on what is played.
type header struct {
	XMLName xml.Name `xml:"DataFile"`
	Offset  int64    `xml:"offset,attr"`
	Sets    []struct {
		Samples int    `xml:"DataDescription>NumberSamples"`
		Type    string `xml:"DataDescription>SamplesType"`
		Markers bool   `xml:"DataDescription>MarkersIncluded"`
		Format  string `xml:"DataDescription>NumberFormat"`
		Endian  string `xml:"DataDescription>Endian"`

		// The instrument can apply these when it loads the file. NaN leaves a setting alone.
		Rate      float64 `xml:"ProductSpecific>ReccSamplingRate"`
		Amplitude float64 `xml:"ProductSpecific>ReccAmplitude"`
		Level     float64 `xml:"ProductSpecific>ReccOffset"`
	} `xml:"DataSetsCollection>DataSets"`
}

func read(t codec.Target, folder codec.Folder) (sequencer.Waveforms, error) {
	const float32Slack = 1.0 / (1 << 25) // the most that a float32 rounds a level below 1
	return track.ReadChannels(t, float32Slack, func(output track.Output) (track.Channel, error) {
		return codec.Parse(folder, output.Port()+extension, func(data []byte) (track.Channel, error) {
			samples, markers, err := split(t, data)
			if err != nil {
				return track.Channel{}, err
			}
			return decode(samples, markers)
		})
	})
}

// split checks the header and returns the bytes of the samples and of the markers.
func split(t codec.Target, data []byte) (samples, markers []byte, err error) {
	var h header
	decoder := xml.NewDecoder(bytes.NewReader(data))
	if err := decoder.Decode(&h); err != nil {
		return nil, nil, fmt.Errorf("reading the header: %w", err)
	}
	if h.Offset != decoder.InputOffset() {
		return nil, nil, fmt.Errorf("the header has %d bytes, but its offset says %d", decoder.InputOffset(), h.Offset)
	}
	if len(h.Sets) != 1 {
		return nil, nil, errors.New("the header must describe one data set")
	}
	set, payload := h.Sets[0], data[h.Offset:]
	switch {
	case set.Type != "AWGWaveformSample" || set.Format != "Single" || set.Endian != "Little":
		return nil, nil, errors.New("the samples must be of type AWGWaveformSample, in format Single and Little endian")
	case math.Abs(set.Rate/t.Device.SampleRate-1) > 1e-14:
		return nil, nil, fmt.Errorf("the header asks for %s, not %s", t.FormatRate(set.Rate), t.FormatRate(t.Device.SampleRate))
	case !math.IsNaN(set.Amplitude) || !math.IsNaN(set.Level):
		return nil, nil, errors.New("the header sets an amplitude or offset in volts, which would change the calibrated levels")
	}
	if err := t.CheckLength(set.Samples); err != nil {
		return nil, nil, err
	}
	want := 4 * set.Samples
	if set.Markers {
		want += set.Samples
	}
	if len(payload) != want {
		return nil, nil, fmt.Errorf("%d samples take %d bytes, but %d follow the header", set.Samples, want, len(payload))
	}
	return payload[:4*set.Samples], payload[4*set.Samples:], nil
}

func decode(samples, markers []byte) (out track.Channel, err error) {
	for i := 0; i < len(samples); i += 4 {
		level := float64(math.Float32frombits(binary.LittleEndian.Uint32(samples[i:])))
		if !(math.Abs(level) <= 1) {
			return out, fmt.Errorf("sample %d is %g, beyond full scale", i/4, level)
		}
		out.Analog.Add(1, level)
	}
	for _, bits := range markers {
		out.Marker.Add(1, float64(bits))
	}
	return out, nil
}
