package track

import (
	"fmt"

	"github.com/casimir/casimir/exporters/internal/codec"
	"github.com/casimir/casimir/sequencer"
)

// Lines are the outputs of one export. A line that is not used is empty.
type Lines struct{ Coupler, Z, Trigger Track }

// Sample lays a sequence out on the target's clock, padded with idle to a legal length.
func Sample(t codec.Target, q sequencer.Sequence) Lines {
	w := q.Waveforms()
	length := t.Length(w)
	sample := func(trace sequencer.Trace, level float64) (samples Track) {
		for _, change := range trace {
			samples.Add(t.Samples(change.Time)-samples.Len(), level)
			level = change.Level
		}
		samples.Add(length-samples.Len(), level)
		return samples
	}
	lines := Lines{Coupler: sample(w.Coupler, t.Levels().Off)}
	if t.Pulsed() {
		lines.Z = sample(w.Z, 0)
	}
	if w.Trigger != nil {
		lines.Trigger = sample(w.Trigger, 0)
	}
	return lines
}

// Slice returns the samples from start up to end of every line.
func (l Lines) Slice(start, end int) Lines {
	return Lines{l.Coupler.Slice(start, end), l.Z.Slice(start, end), l.Trigger.Slice(start, end)}
}

// Waveforms gives the lines their times.
func (l Lines) Waveforms(rate, levelSlack float64) sequencer.Waveforms {
	return sequencer.Waveforms{
		Coupler: l.Coupler.Trace(rate, levelSlack),
		Z:       l.Z.Trace(rate, levelSlack),
		Trigger: l.Trigger.Trace(rate, 0),
		End:     float64(l.Len()) / rate,
	}
}

// Len returns the samples of the longest line.
func (l Lines) Len() int { return max(l.Coupler.Len(), l.Z.Len(), l.Trigger.Len()) }

// Steady reports whether no line changes.
func (l Lines) Steady() bool { return l.Coupler.Steady() && l.Z.Steady() && l.Trigger.Steady() }

// Output is a line at its connector.
type Output struct {
	Line   string // "coupler", "z" or "trigger"
	Number int    // from 1
	Marker bool
	*Track
}

// Port is the connector's name: "ch1" or "marker1".
func (o Output) Port() string {
	if o.Marker {
		return fmt.Sprint("marker", o.Number)
	}
	return fmt.Sprint("ch", o.Number)
}

// Analog returns the analog outputs that the target uses. Their tracks are those of l.
func (l *Lines) Analog(t codec.Target) []Output {
	outputs := []Output{{"coupler", t.Device.CouplerChannel, false, &l.Coupler}}
	if t.Pulsed() {
		outputs = append(outputs, Output{"z", t.Device.ZChannel, false, &l.Z})
	}
	return outputs
}

// Outputs is [Lines.Analog] and the trigger marker, if there is one.
func (l *Lines) Outputs(t codec.Target) []Output {
	if t.Device.TriggerMarker == 0 {
		return l.Analog(t)
	}
	return append(l.Analog(t), Output{"trigger", t.Device.TriggerMarker, true, &l.Trigger})
}

// AtPort returns the track of a connector, which must be one that the target uses.
func (l *Lines) AtPort(t codec.Target, port string) (*Track, error) {
	for _, output := range l.Outputs(t) {
		if output.Port() == port {
			return output.Track, nil
		}
	}
	return nil, fmt.Errorf("the job's device uses no output %.40q", port)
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

// ReadFiles gathers a format that has one file for each analog output. For each,
// read returns the samples as Coupler and the marker as Trigger.
func ReadFiles(t codec.Target, read func(Output) (Lines, error)) (Lines, error) {
	var lines Lines
	for i, output := range lines.Analog(t) {
		file, err := read(output)
		switch {
		case err != nil:
			return Lines{}, err
		case i == 0:
			lines.Trigger = file.Trigger
		case file.Len() != lines.Len():
			return Lines{}, fmt.Errorf("the outputs have %d and %d samples, so they would drift apart", lines.Len(), file.Len())
		case !file.Trigger.Silent():
			return Lines{}, fmt.Errorf("%s raises a marker that the job's device does not use", output.Port())
		}
		*output.Track = file.Coupler
	}
	return lines, nil
}
