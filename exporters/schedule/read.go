package schedule

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/casimir/casimir/exporters/internal/codec"
	"github.com/casimir/casimir/sequencer"
)

func read(t codec.Target, folder codec.Folder) (sequencer.Waveforms, error) {
	return codec.ParseText(folder, fileName, func(text string) (sequencer.Waveforms, error) {
		var doc document
		if err := codec.DecodeJSON(text, &doc); err != nil {
			return sequencer.Waveforms{}, err
		}
		if want := headerFor(t.Setup); doc.header != want {
			return sequencer.Waveforms{}, fmt.Errorf("the file is for %+v, but the job is for %+v", doc.header, want)
		}
		if doc.Total <= 0 {
			return sequencer.Waveforms{}, errors.New(`"total" must be a positive time`)
		}
		return doc.waveforms()
	})
}

func (doc document) waveforms() (sequencer.Waveforms, error) {
	w := sequencer.Waveforms{Total: doc.Total, End: doc.Total, Trigger: sequencer.Trace{}}
	if doc.Trigger != nil {
		w.Trigger = addPulse(w.Trigger, *doc.Trigger, 1)
	}
	var swaps []float64
	for _, gate := range doc.Gates {
		if gate.Duration == 0 {
			swaps = append(swaps, gate.Time)
		} else {
			w.Z = addPulse(w.Z, gate, doc.Levels.Gate)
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

func addPulse(trace sequencer.Trace, pulse span, level float64) sequencer.Trace {
	// A pulse that starts where the last one ends must do so exactly.
	if n := len(trace); n > 0 && math.Abs(trace[n-1].Time-pulse.Time) < 1e-13*pulse.Time {
		trace[n-1].Time = pulse.Time
	}
	return append(trace, sequencer.Change{Time: pulse.Time, Level: level}, sequencer.Change{Time: pulse.Time + pulse.Duration})
}
