package track

import (
	"slices"

	"github.com/casimir/casimir/exporters/internal/codec"
	"github.com/casimir/casimir/sequencer"
)

// Line is one signal from the instrument to the experiment.
type Line int

// The lines. Markers come after the analog ones.
const (
	Coupler Line = iota
	Z
	Trigger
	Readout
	lineCount
)

// String is the line's name in the files.
func (l Line) String() string { return [lineCount]string{"coupler", "z", "trigger", "readout"}[l] }

// IsMarker reports whether the line is digital.
func (l Line) IsMarker() bool { return l >= Trigger }

// Lines has a track for each [Line]. That of a line which is not used is empty.
type Lines [lineCount]Track

// Sample lays one shot out on the target's clock, padded with idle to a legal length.
func Sample(t codec.Target, q sequencer.Sequence) (lines Lines) {
	w := q.Waveforms()
	traces := [lineCount]sequencer.Trace{Coupler: w.Coupler, Z: w.Z, Trigger: w.Trigger, Readout: w.Readout}
	idle := [lineCount]float64{Coupler: t.Levels().Off, Z: t.Levels().ZOff}
	for _, output := range lines.Outputs(t) {
		level, lag := idle[output.Line], 0
		if output.Line.IsMarker() {
			lag = t.MarkerLag()
		}
		for _, change := range traces[output.Line] {
			output.Add(t.Samples(change.Time)+lag-output.Len(), level)
			level = change.Level
		}
		output.Add(t.Length(w)-output.Len(), level)
	}
	return lines
}

// SamplePeriod is [Sample], padded with idle to the period if there is one.
func SamplePeriod(t codec.Target, q sequencer.Sequence) Lines {
	return Sample(t, q).Padded(t.Period())
}

// Padded returns the lines with their last levels held until this sample.
func (l Lines) Padded(end int) Lines {
	for i, line := range l {
		if line.Len() > 0 {
			l[i] = slices.Clone(line)
			l[i].Add(end-line.Len(), line.Last())
		}
	}
	return l
}

// Waveforms is the inverse of [Sample]. The slack is how far the file may have rounded an analog level.
func (l Lines) Waveforms(t codec.Target, levelSlack float64) sequencer.Waveforms {
	rate := t.Device.SampleRate
	return sequencer.Waveforms{
		Coupler: l[Coupler].trace(rate, levelSlack, 0),
		Z:       l[Z].trace(rate, levelSlack, 0),
		Trigger: l[Trigger].trace(rate, 0, t.MarkerLag()),
		Readout: l[Readout].trace(rate, 0, t.MarkerLag()),
		End:     float64(l.Len()) / rate,
	}
}

// Equal reports whether all lines have the same samples.
func (l Lines) Equal(other Lines) bool {
	return slices.EqualFunc(l[:], other[:], slices.Equal[Track])
}

// Len returns the samples of the longest line.
func (l Lines) Len() (samples int) {
	for _, line := range l {
		samples = max(samples, line.Len())
	}
	return samples
}

// Last returns each line's last level.
func (l Lines) Last() (levels [lineCount]float64) {
	for i, line := range l {
		levels[i] = line.Last()
	}
	return levels
}

// Constant reports whether no line changes.
func (l Lines) Constant() bool {
	return !slices.ContainsFunc(l[:], func(line Track) bool { return !line.Constant() })
}

// Slice returns the samples from start up to end of every line.
func (l Lines) Slice(start, end int) Lines {
	for i, line := range l {
		l[i] = line.Slice(start, end)
	}
	return l
}

// Extend appends other lines, and pads with zeros until all end together.
func (l *Lines) Extend(other Lines) {
	end := l.Len() + other.Len()
	for i := range l {
		l[i].Extend(other[i])
		l[i].Add(end-l[i].Len(), 0)
	}
}

// Align pads the tracks with zeros until they end together.
func Align(tracks ...*Track) {
	end := 0
	for _, t := range tracks {
		end = max(end, t.Len())
	}
	for _, t := range tracks {
		t.Add(end-t.Len(), 0)
	}
}
