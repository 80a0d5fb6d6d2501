// Package csv is the table of samples: one row per sample, or per step where
// there is no device. Use it through package exporters.
package csv

import (
	"math"
	"strconv"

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
		BytesPerSample: 160,
		Fit:            fit,
		Write:          write,
		Read:           read,
	}
}

func columns(s sequencer.Setup) [3]string {
	if s.Cavity == 0 {
		return [3]string{"time", "coupler", "z"}
	}
	return [3]string{"time_s", "coupler", "z"}
}

func fit(t codec.Target, q sequencer.Sequence) (codec.Limits, error) {
	d := t.Device
	if d == nil {
		return codec.Limits{}, nil
	}
	rows := t.Length(q.Waveforms())
	// A device without a format of its own is loaded from this table.
	if d.MemorySamples > 0 && d.MemorySamples < maxRows && (d.Format == "" || d.Format == name) {
		return codec.Limits{}, t.Holds(rows, d.MemorySamples, "the device's memory")
	}
	return codec.Limits{}, t.Holds(rows, maxRows, "the csv format")
}

func write(t codec.Target, q sequencer.Sequence) ([]codec.File, error) {
	if _, err := fit(t, q); err != nil {
		return nil, err
	}
	names := columns(t.Setup)
	table := []byte(names[0] + "," + names[1] + "," + names[2] + "\n")
	if t.Device != nil {
		lines := track.Sample(t, q)
		for i := range lines.Coupler.Len() {
			table = appendRow(table, float64(i)/t.Device.SampleRate, lines.Coupler.At(i), lines.Z.At(i))
		}
	} else if steps := q.Total() / q.Step(); steps > maxRows {
		return nil, codec.Unplayable("time.step", "makes %.0f rows, but the csv format holds %d", steps, maxRows)
	} else {
		table = appendSteps(table, q)
	}
	return []codec.File{{Name: fileName, Data: table}}, nil
}

// appendSteps writes a row for each step, and one for each edge that lies between steps.
func appendSteps(table []byte, q sequencer.Sequence) []byte {
	edges, level := q.Waveforms().Coupler, 0.0
	steps := int(math.Ceil(q.Total()/q.Step() - 1e-6))
	for i := range steps {
		start, end := float64(i)*q.Step(), min(float64(i+1)*q.Step(), q.Total())
		noise := 1e-14 * end
		if len(edges) > 0 && edges[0].Time <= start+noise {
			level, edges = edges[0].Level, edges[1:]
		}
		table = appendRow(table, start, level, 0)
		for ; len(edges) > 0 && edges[0].Time < end-noise; edges = edges[1:] {
			level = edges[0].Level
			table = appendRow(table, edges[0].Time, level, 0)
		}
	}
	return table
}

func appendRow(table []byte, time, coupler, z float64) []byte {
	table = append(strconv.AppendFloat(table, time, 'g', 15, 64), ',')
	table = append(strconv.AppendFloat(table, coupler, 'g', -1, 64), ',')
	return append(strconv.AppendFloat(table, z, 'g', -1, 64), '\n')
}
