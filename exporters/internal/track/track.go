// Package track holds an output's samples as runs, and cuts them into the
// holds and short waveforms that a sequencer plays.
package track

import (
	"iter"
	"sort"

	"github.com/casimir/casimir/exporters/internal/codec"
	"github.com/casimir/casimir/sequencer"
)

// Track is the samples of one output. Neighbouring runs differ in level.
type Track []run

type run struct {
	end   int // the sample after its last
	level float64
}

// Len returns the number of samples.
func (t Track) Len() int {
	if len(t) == 0 {
		return 0
	}
	return t[len(t)-1].end
}

// Last returns the level of the last sample, or 0.
func (t Track) Last() float64 {
	if len(t) == 0 {
		return 0
	}
	return t[len(t)-1].level
}

// Steady reports whether all samples have one level.
func (t Track) Steady() bool { return len(t) <= 1 }

// Silent reports whether all samples are 0.
func (t Track) Silent() bool { return t.Steady() && t.Last() == 0 }

// Add appends samples of one level.
func (t *Track) Add(samples int, level float64) {
	switch {
	case samples <= 0:
	case len(*t) > 0 && t.Last() == level:
		(*t)[len(*t)-1].end += samples
	default:
		*t = append(*t, run{t.Len() + samples, level})
	}
}

// Extend appends another track.
func (t *Track) Extend(other Track) {
	for samples, level := range other.Runs() {
		t.Add(samples, level)
	}
}

// Runs yields the length and level of each run.
func (t Track) Runs() iter.Seq2[int, float64] {
	return func(yield func(int, float64) bool) {
		start := 0
		for _, r := range t {
			if !yield(r.end-start, r.level) {
				return
			}
			start = r.end
		}
	}
}

// Samples returns every sample's level.
func (t Track) Samples() []float64 {
	levels := make([]float64, 0, t.Len())
	for samples, level := range t.Runs() {
		for range samples {
			levels = append(levels, level)
		}
	}
	return levels
}

func (t Track) index(sample int) int {
	return sort.Search(len(t), func(i int) bool { return t[i].end > sample })
}

// At returns the level of one sample, or 0 beyond the end.
func (t Track) At(sample int) float64 {
	if i := t.index(sample); i < len(t) {
		return t[i].level
	}
	return 0
}

// Slice returns the samples from start up to end.
func (t Track) Slice(start, end int) Track {
	var part Track
	for i := t.index(start); i < len(t) && start+part.Len() < end; i++ {
		part.Add(min(t[i].end, end)-start-part.Len(), t[i].level)
	}
	return part
}

// Trace gives the track its times.
func (t Track) Trace(rate, levelSlack float64) sequencer.Trace {
	trace := make(sequencer.Trace, len(t))
	start := 0
	for i, r := range t {
		trace[i] = sequencer.Change{Time: float64(start) / rate, Level: r.level, LevelSlack: levelSlack}
		start = r.end
	}
	return trace
}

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
		End:     float64(max(l.Coupler.Len(), l.Z.Len(), l.Trigger.Len())) / rate,
	}
}
