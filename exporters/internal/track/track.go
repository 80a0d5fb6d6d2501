// Package track lays a sequence out in samples, one track for each line, and cuts
// the tracks into the holds and short waveforms that an AWG's sequencer plays.
//
// Positions and lengths are samples from the start of the file, and levels are
// fractions of full scale. A track stores runs of one level, so its size follows its
// edges and not its length. Nothing here assumes that a line has only a few levels.
package track

import (
	"fmt"
	"iter"
	"slices"
	"sort"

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

// Constant reports whether all samples have one level.
func (t Track) Constant() bool { return len(t) <= 1 }

// AllZero reports whether all samples are 0.
func (t Track) AllZero() bool { return t.Constant() && t.Last() == 0 }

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
		levels = append(levels, slices.Repeat([]float64{level}, samples)...)
	}
	return levels
}

// index returns the number of the run that a sample is in.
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
func (t Track) Slice(start, end int) (part Track) {
	for i := t.index(start); i < len(t) && start+part.Len() < end; i++ {
		part.Add(min(t[i].end, end)-start-part.Len(), t[i].level)
	}
	return part
}

// Plus adds two tracks sample by sample. The shorter one is 0 beyond its end.
func (t Track) Plus(other Track) (sum Track) {
	for now, end := 0, max(t.Len(), other.Len()); now < end; now = sum.Len() {
		sum.Add(min(t.nextChange(now, end), other.nextChange(now, end))-now, t.At(now)+other.At(now))
	}
	return sum
}

// Times multiplies every level.
func (t Track) Times(factor float64) (product Track) {
	for samples, level := range t.Runs() {
		product.Add(samples, level*factor)
	}
	return product
}

// nextChange returns the end of the run that a sample is in. Beyond the track it returns otherwise.
func (t Track) nextChange(sample, otherwise int) int {
	if i := t.index(sample); i < len(t) {
		return t[i].end
	}
	return otherwise
}

// CheckSize refuses a track larger than any schedule makes, so that a short program cannot use up a reader's memory.
func (t Track) CheckSize() error {
	const maxRuns, maxSamples = 1 << 20, 1 << 40
	if len(t) > maxRuns || t.Len() > maxSamples {
		return fmt.Errorf("an output plays more than %d edges or %d samples", maxRuns, maxSamples)
	}
	return nil
}

// trace converts the samples to times, and makes them earlier by lag.
func (t Track) trace(rate, levelSlack float64, lag int) sequencer.Trace {
	trace := make(sequencer.Trace, len(t))
	start := 0
	for i, r := range t {
		trace[i] = sequencer.Change{Time: float64(start) / rate, Level: r.level, LevelSlack: levelSlack}
		start = r.end - lag
	}
	return trace
}

// LastEdge returns the sample at which the last run starts.
func (t Track) LastEdge() int {
	if t.Constant() {
		return 0
	}
	return t[len(t)-2].end
}
