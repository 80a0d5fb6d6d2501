package track

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/casimir/casimir/exporters/internal/codec"
	"github.com/casimir/casimir/sequencer"
)

// Output is a line at its connector.
type Output struct {
	Line   Line
	Number int // from 1; analog outputs and markers are counted apart
	*Track
}

// Port is the name of a connector, such as "ch1" or "marker1".
func Port(number int, marker bool) string {
	if marker {
		return fmt.Sprint("marker", number)
	}
	return fmt.Sprint("ch", number)
}

// Port is the name of the output's connector.
func (o Output) Port() string { return Port(o.Number, o.Line.IsMarker()) }

// Outputs returns the outputs that the target uses, the coupler's first. Their tracks are those of l.
func (l *Lines) Outputs(t codec.Target) []Output {
	outputs := []Output{{Coupler, t.Device.CouplerChannel, &l[Coupler]}}
	if t.Pulsed() {
		outputs = append(outputs, Output{Z, t.Device.ZChannel, &l[Z]})
	}
	if t.Device.TriggerMarker > 0 {
		outputs = append(outputs, Output{Trigger, t.Device.TriggerMarker, &l[Trigger]})
	}
	if t.ReadoutMarker() > 0 {
		outputs = append(outputs, Output{Readout, t.ReadoutMarker(), &l[Readout]})
	}
	return outputs
}

// Analog is [Lines.Outputs] without the markers.
func (l *Lines) Analog(t codec.Target) []Output {
	return slices.DeleteFunc(l.Outputs(t), func(o Output) bool { return o.Line.IsMarker() })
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

// Program is what a program plays: one shot, with the idle time up to the next.
type Program struct {
	Shot Lines
	Loop *Loop // nil: once
}

// Loop repeats a shot, back to back unless each waits for a trigger.
type Loop struct {
	Count        int // 0: until stopped
	TriggerInput int // 0: none
}

// ProgramReader returns the [codec.Codec.Read] of a format that is one text file, which run carries out.
// The slack is how far the file may have rounded a level.
func ProgramReader(file string, levelSlack float64, run func(codec.Target, string) (Program, error)) func(codec.Target, codec.Folder) (sequencer.Waveforms, error) {
	return func(t codec.Target, folder codec.Folder) (sequencer.Waveforms, error) {
		return codec.ParseText(folder, file, func(text string) (sequencer.Waveforms, error) {
			program, err := run(t, text)
			w := program.Shot.Waveforms(t, levelSlack)
			if loop := program.Loop; loop != nil && loop.TriggerInput > 0 {
				w.Repeat = &sequencer.Repeat{Count: loop.Count, TriggerInput: loop.TriggerInput}
			} else if loop != nil {
				err = cmp.Or(err, program.Shot.checkPeriod(t))
				w.Repeat = &sequencer.Repeat{Count: loop.Count, Period: w.End}
			}
			return w, err
		})
	}
}

// checkPeriod refuses an output that ends before the others, and so would leave its idle level or drift.
func (l Lines) checkPeriod(t codec.Target) error {
	for _, output := range l.Outputs(t) {
		if output.Len() != l.Len() {
			return fmt.Errorf("the %s output has a period of %s, and another %s", output.Line, t.Duration(output.Len()), t.Duration(l.Len()))
		}
	}
	return nil
}

// Channel is the content of one analog output's file. Marker has the bits of [Masks], which only the coupler's may raise.
type Channel struct{ Analog, Marker Track }

// ReadChannels reads a format that has one file for each analog output.
func ReadChannels(t codec.Target, levelSlack float64, read func(Output) (Channel, error)) (sequencer.Waveforms, error) {
	var lines Lines
	for _, output := range lines.Analog(t) {
		channel, err := read(output)
		switch {
		case err != nil:
			return sequencer.Waveforms{}, err
		case output.Line == Coupler:
			if err := MasksOf(t).Split(&lines, channel.Marker); err != nil {
				return sequencer.Waveforms{}, fmt.Errorf("%s: %w", output.Port(), err)
			}
		case channel.Analog.Len() != lines.Len():
			return sequencer.Waveforms{}, fmt.Errorf("the outputs have %d and %d samples, so they would drift apart", lines.Len(), channel.Analog.Len())
		case !channel.Marker.AllZero():
			return sequencer.Waveforms{}, fmt.Errorf("%s raises a marker that the job's device does not use", output.Port())
		}
		*output.Track = channel.Analog
	}
	return lines.Waveforms(t, levelSlack), nil
}
