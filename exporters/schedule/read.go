package schedule

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/casimir/casimir/exporters/internal/codec"
	"github.com/casimir/casimir/exporters/internal/track"
	"github.com/casimir/casimir/sequencer"
)

func read(t codec.Target, folder codec.Folder) (sequencer.Waveforms, error) {
	return codec.ParseText(folder, fileName, func(text string) (sequencer.Waveforms, error) {
		var doc document
		if err := codec.DecodeJSON(text, &doc); err != nil {
			return sequencer.Waveforms{}, err
		}
		if want := headerFor(t.Setup, min(doc.Version, version)); doc.header != want {
			return sequencer.Waveforms{}, fmt.Errorf("the file is for %+v, but the job is for %+v", doc.header, want)
		}
		if doc.Total <= 0 {
			return sequencer.Waveforms{}, errors.New(`"total" must be a positive time`)
		}
		w, err := doc.waveforms()
		if err != nil || doc.Version == 1 {
			return w, err
		}
		return doc.played(t, w)
	})
}

// played returns the outputs. The edges and gates, which are given as square, must stand for the same schedule.
func (doc document) played(t codec.Target, square sequencer.Waveforms) (w sequencer.Waveforms, err error) {
	if want := settlingOf(t); !maps.EqualFunc(doc.Settling, want, slices.Equal) {
		return w, fmt.Errorf("the file is for the settling %v, but the job has %v", doc.Settling, want)
	}
	var lines track.Lines
	outputs := lines.Outputs(t)
	for _, output := range outputs {
		for _, run := range doc.Outputs[output.Line.String()] {
			if samples := run[0]; samples < 1 || samples > 1<<40 || samples != math.Trunc(samples) {
				return w, fmt.Errorf("a run of the %s output has %g samples", output.Line, samples)
			}
			output.Add(int(run[0]), run[1])
		}
		if output.Len() != lines[track.Coupler].Len() || len(doc.Outputs) != len(outputs) {
			return w, errors.New(`"outputs" must have the lines that the job uses, all of one length`)
		}
	}
	w = lines.Waveforms(t, 0)
	w.Total, w.Square = doc.Total, &square
	w.Filters = sequencer.Filters{Coupler: settling(doc.Filters["coupler"]), Z: settling(doc.Filters["z"])}
	if s := cmp.Or(doc.Shots, &shots{Count: 1}); s.ReadoutMarker != t.ReadoutMarker() {
		return w, fmt.Errorf("the readout marker is %d, not %d", s.ReadoutMarker, t.ReadoutMarker())
	} else if s.Count != 1 || s.Period != 0 || s.TriggerInput != 0 {
		w.Repeat = &sequencer.Repeat{Count: s.Count, Period: s.Period, TriggerInput: s.TriggerInput}
	}
	return w, nil
}

func settling(terms []term) *sequencer.Settling {
	if len(terms) == 0 {
		return nil
	}
	sum := &sequencer.Settling{}
	for _, own := range terms {
		sum.Terms = append(sum.Terms, sequencer.Term(own))
	}
	return sum
}

func (doc document) waveforms() (sequencer.Waveforms, error) {
	w := sequencer.Waveforms{Total: doc.Total, End: doc.Total, Trigger: sequencer.Trace{}}
	if doc.Trigger != nil {
		w.Trigger = addPulse(w.Trigger, *doc.Trigger, 1, 0)
	}
	var swaps []float64
	for _, gate := range doc.Gates {
		if gate.Duration == 0 {
			swaps = append(swaps, gate.Time)
		} else {
			w.Z = addPulse(w.Z, gate, doc.Levels.Gate, doc.Levels.ZOff)
		}
	}
	if !slices.IsSorted(swaps) || !slices.IsSortedFunc(doc.Edges, func(a, b edge) int { return cmp.Compare(a.Time, b.Time) }) {
		return w, errors.New("edges and gates must be in order of time")
	}
	w.Coupler = doc.coupler(swaps)
	w.End = max(w.End, w.Coupler[len(w.Coupler)-1].Time)
	return w, nil
}

// coupler merges the edges with the times at which gates invert the coupling.
func (doc document) coupler(swaps []float64) sequencer.Trace {
	trace := sequencer.Trace{{Level: doc.Levels.Off}}
	edges, on := doc.Edges, false
	level, other := doc.Levels.On, doc.Levels.Inverted
	for len(edges)+len(swaps) > 0 {
		change := sequencer.Change{Level: doc.Levels.Off}
		if len(swaps) == 0 || len(edges) > 0 && edges[0].Time <= swaps[0] {
			change.Time, on, edges = edges[0].Time, edges[0].On, edges[1:]
		} else {
			change.Time, swaps = swaps[0], swaps[1:]
			level, other = other, level
		}
		if on {
			change.Level = level
		}
		trace = append(trace, change)
	}
	return trace
}

func addPulse(trace sequencer.Trace, pulse span, level, idle float64) sequencer.Trace {
	// A pulse that starts where the last one ends must do so exactly.
	if n := len(trace); n > 0 && math.Abs(trace[n-1].Time-pulse.Time) < 1e-13*pulse.Time {
		trace[n-1].Time = pulse.Time
	}
	return append(trace, sequencer.Change{Time: pulse.Time, Level: level}, sequencer.Change{Time: pulse.Time + pulse.Duration, Level: idle})
}
