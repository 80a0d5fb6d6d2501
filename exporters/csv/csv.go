// Package csv is the table of samples: one row per sample, or per step where
// there is no device. Use it through package exporters.
package csv

import (
	"math"
	"strconv"
	"strings"

	"github.com/casimir/casimir/exporters/internal/codec"
	"github.com/casimir/casimir/exporters/internal/track"
	"github.com/casimir/casimir/sequencer"
)

const (
	name     = "csv"
	fileName = "samples.csv"
	maxRows  = 5_000_000 // 80 to 250 MB
)

// Codec returns the format for the registry.
func Codec() codec.Codec {
	return codec.Codec{
		Name:           name,
		Description:    "One row per sample: time, coupler level, z level",
		RepeatsWhole:   true,
		BytesPerSample: 160,
		Check:          check,
		Write:          write,
		Read:           read,
	}
}

func columns(s sequencer.Setup) []string {
	names := []string{"time_s", "coupler", "z"}
	if s.Cavity == 0 {
		names[0] = "time"
	}
	if s.ReadoutMarker() > 0 {
		names = append(names, "readout")
	}
	return names
}

func check(t codec.Target, q sequencer.Sequence) error {
	d := t.Device
	if d == nil {
		return nil
	}
	// A device without a format of its own is loaded from this table.
	if d.MemorySamples > 0 && d.MemorySamples < maxRows && (d.Format == "" || d.Format == name) {
		return t.CheckFile(q, d.MemorySamples, "the device's memory")
	}
	return t.CheckFile(q, maxRows, "the csv format")
}

func write(t codec.Target, q sequencer.Sequence) ([]codec.File, error) {
	data := []byte(strings.Join(columns(t.Setup), ",") + "\n")
	if t.Device != nil {
		lines, used := track.SamplePeriod(t, q), len(columns(t.Setup))-1
		for i := range lines[track.Coupler].Len() {
			levels := []float64{lines[track.Coupler].At(i), lines[track.Z].At(i), lines[track.Readout].At(i)}
			data = appendRow(data, float64(i)/t.Device.SampleRate, levels[:used]...)
		}
	} else if steps := q.Total() / q.Step(); steps > maxRows {
		return nil, codec.Unplayable("time.step", "makes %.0f rows, but the csv format holds %d", steps, maxRows)
	} else {
		data = appendSteps(data, q)
	}
	return []codec.File{{Name: fileName, Data: data}}, nil
}

// appendSteps writes a row for each step, and one for each edge that lies between steps.
func appendSteps(data []byte, q sequencer.Sequence) []byte {
	edges, level := q.Waveforms().Coupler, 0.0
	steps := int(math.Ceil(q.Total()/q.Step() - 1e-6))
	for i := range steps {
		start, end := float64(i)*q.Step(), min(float64(i+1)*q.Step(), q.Total())
		noise := 1e-14 * end
		if len(edges) > 0 && edges[0].Time <= start+noise {
			level, edges = edges[0].Level, edges[1:]
		}
		data = appendRow(data, start, level, 0)
		for ; len(edges) > 0 && edges[0].Time < end-noise; edges = edges[1:] {
			level = edges[0].Level
			data = appendRow(data, edges[0].Time, level, 0)
		}
	}
	return data
}

func appendRow(data []byte, time float64, levels ...float64) []byte {
	data = strconv.AppendFloat(data, time, 'g', 15, 64)
	for _, level := range levels {
		data = strconv.AppendFloat(append(data, ','), level, 'g', -1, 64)
	}
	return append(data, '\n')
}
