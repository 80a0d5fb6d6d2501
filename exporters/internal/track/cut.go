package track

import (
	"iter"

	"github.com/casimir/casimir/exporters/internal/codec"
	"github.com/casimir/casimir/sequencer"
)

// Cutter splits lines into pieces that a sequencer plays back to back. A steady
// piece needs no waveform memory; the samples around edges that cannot be
// boundaries become short waveforms.
type Cutter struct {
	Grain    int // every piece's length is a multiple of this
	MinPiece int // and at least this
	MinHold  int // shorter runs go into waveforms; at least MinPiece
	MaxHold  int // the longest that one instruction lasts
}

// Cut returns the pieces. The length of l must itself be legal for a piece.
func (c Cutter) Cut(l Lines) []Lines {
	var pieces []Lines
	length, done := l.Len(), 0
	for from, to := 0, 0; from < length; from = to {
		to = min(l.Coupler.nextChange(from, length), l.Z.nextChange(from, length), l.Trigger.nextChange(from, length))
		start, end := (from+c.Grain-1)/c.Grain*c.Grain, to/c.Grain*c.Grain
		if start > done {
			start = max(start, done+c.MinPiece)
		}
		if end < length {
			end = min(end, length-c.MinPiece)
		}
		if end-start < c.MinHold {
			continue
		}
		if start > done {
			pieces = append(pieces, l.Slice(done, start))
		}
		pieces, done = append(pieces, l.Slice(start, end)), end
	}
	if done < length {
		pieces = append(pieces, l.Slice(done, length))
	}
	return pieces
}

// Split yields durations of at most MaxHold that add up to samples, none of them under MinPiece.
func (c Cutter) Split(samples int) iter.Seq[int] {
	return func(yield func(int) bool) {
		for left := samples; left > 0; {
			part := left
			if left > c.MaxHold {
				part = min(c.MaxHold, left-c.MinPiece)
			}
			if left -= part; !yield(part) {
				return
			}
		}
	}
}

// Budget is what a sequencer's program may hold.
type Budget struct {
	Instructions int
	PerPiece     int // the most that a piece takes, or a further part of a long one
}

// Limits are enough for the pieces of any schedule as long as q to fit. Edges so
// far apart that a hold lies between them share a few short waveforms, whatever
// their number, and then only the instructions set a limit.
func (c Cutter) Limits(t codec.Target, q sequencer.Sequence, budget Budget) (codec.Limits, error) {
	const endPieces = 12 // where the lines' delays and the padding lie
	run, piecesPerEdge := c.MinPiece+c.MinHold+c.Grain-1, 1
	patterns := 2*c.Grain + endPieces
	if length := t.Length(q.Waveforms()); t.Model.Memory < 4*patterns*run {
		return codec.Limits{}, t.Holds(length, min(length-1, t.Model.Memory), "the "+t.Model.Name+"'s memory for these lines")
	}
	if c.Grain > 1 {
		piecesPerEdge *= 2
	}
	if t.Pulsed() {
		run, piecesPerEdge = run+t.Samples(t.Device.ZDuration), 2*piecesPerEdge
	} else if c.Grain == 1 {
		run = c.MinHold
	}
	room := budget.Instructions/budget.PerPiece - endPieces
	if err := c.CheckDuration(t, q, room-piecesPerEdge); err != nil {
		return codec.Limits{}, err
	}
	room -= t.Length(q.Waveforms()) / c.MaxHold
	return codec.Limits{ShortestRun: run, MaxEdges: room / piecesPerEdge}, nil
}

// CheckDuration refuses a sequence that so many of the longest holds would not cover.
func (c Cutter) CheckDuration(t codec.Target, q sequencer.Sequence, holds int) error {
	return t.Holds(t.Length(q.Waveforms()), holds*c.MaxHold, "a program for the "+t.Model.Name)
}

// Overflow is the error for a schedule that no encoding could fit. It names limits that would.
func Overflow(t codec.Target, cause error, limits codec.Limits) error {
	return codec.Unplayable("constraints", "the %s cannot play this schedule: %v. Runs of at least %s (min_run) and at most %d switches (max_switches) always fit",
		t.Model.Name, cause, t.Duration(limits.ShortestRun), limits.MaxEdges)
}

// Library numbers the distinct waveforms of a program in order of first use.
type Library struct {
	Waves   []Lines
	Samples int // of them all
	numbers map[string]int
}

// Add returns the waveform's number.
func (l *Library) Add(wave Lines) int {
	key := wave.Coupler.Key() + wave.Z.Key() + wave.Trigger.Key()
	number, known := l.numbers[key]
	if !known {
		if l.numbers == nil {
			l.numbers = map[string]int{}
		}
		number, l.numbers[key] = len(l.Waves), len(l.Waves)
		l.Waves, l.Samples = append(l.Waves, wave), l.Samples+wave.Len()
	}
	return number
}
