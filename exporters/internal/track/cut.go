package track

import (
	"encoding/binary"
	"math"

	"github.com/casimir/casimir/exporters/internal/codec"
	"github.com/casimir/casimir/sequencer"
)

// Cutter splits lines into pieces that an AWG's sequencer plays back to back. A
// constant piece is a hold, which needs no waveform memory. Where an edge cannot be
// the boundary between two pieces, the samples around it become a short waveform.
type Cutter struct {
	Granularity int // every piece's length is a multiple of this
	MinPiece    int // and at least this
	MinHold     int // shorter runs go into waveforms; at least MinPiece
	MaxHold     int // the longest that one instruction lasts

	Instructions int // that the sequencer's memory holds
	PerPiece     int // the most instructions that one piece takes; a long hold counts once for each MaxHold
}

// Cut returns the pieces. The length of l must itself be legal for a piece.
func (c Cutter) Cut(l Lines) (pieces []Lines) {
	length, done := l.Len(), 0
	for from, to := 0, 0; from < length; from = to {
		to = length // of the stretch in which no line changes
		for _, line := range l {
			to = min(to, line.nextChange(from, length))
		}
		start, end := (from+c.Granularity-1)/c.Granularity*c.Granularity, to/c.Granularity*c.Granularity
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

// Split returns durations of at most MaxHold that add up to samples, none of them under MinPiece.
func (c Cutter) Split(samples int) (parts []int) {
	for samples > 0 {
		part := samples
		if samples > c.MaxHold {
			part = min(c.MaxHold, samples-c.MinPiece)
		}
		parts, samples = append(parts, part), samples-part
	}
	return parts
}

// SplitIdle is [Cutter.Split] for the time between shots. Most of a long one is left to a loop of so many holds of MaxHold.
func (c Cutter) SplitIdle(samples int) (parts []int, holds int) {
	if holds = samples/c.MaxHold - 1; holds < 2 {
		holds = 0
	}
	return c.Split(samples - holds*c.MaxHold), holds
}

// Limits sets none if a schedule takes no more samples of waveform memory than there is room for.
// Beyond that it must be cut into holds, which predistorted samples cannot be.
func (c Cutter) Limits(t codec.Target, q sequencer.Sequence, samples, room int) (codec.Limits, error) {
	if samples <= room {
		return codec.Limits{}, c.CheckDuration(t, q, c.Instructions/2)
	}
	if t.Predistortion() == sequencer.InSamples {
		return codec.Limits{}, t.CheckRoom(samples, room, "the "+t.Instrument.Name+"'s memory for each line")
	}
	return c.PieceLimits(t, q)
}

// PieceLimits returns limits within which the pieces of any schedule as long as q fit.
// With runs long enough for a hold between any two edges, all edges share a few short
// waveforms. Only the instruction memory then limits their number.
func (c Cutter) PieceLimits(t codec.Target, q sequencer.Sequence) (codec.Limits, error) {
	const endPieces = 12 // allowed for the lines' delays and the padding
	run, piecesPerEdge := c.MinPiece+c.MinHold+c.Granularity-1, 1
	patterns := 2*c.Granularity + endPieces // a rising and a falling edge at each position
	if length := t.Length(q.Waveforms()); t.Instrument.Memory < 4*patterns*run {
		return codec.Limits{}, t.CheckRoom(length, min(length-1, t.Instrument.Memory), "the "+t.Instrument.Name+"'s memory for these lines")
	}
	if c.Granularity > 1 {
		piecesPerEdge *= 2
	}
	if t.Pulsed() {
		run, piecesPerEdge = run+t.Samples(t.Device.ZDuration), 2*piecesPerEdge
	} else if c.Granularity == 1 {
		run = c.MinHold
	}
	room := c.Instructions/c.PerPiece - endPieces
	if t.Shots != nil {
		room -= 2 * endPieces // for the readout marker and the loops
	}
	if err := c.CheckDuration(t, q, room-piecesPerEdge); err != nil {
		return codec.Limits{}, err
	}
	room -= t.Length(q.Waveforms()) / c.MaxHold
	return codec.Limits{ShortestRun: run, MaxEdges: room / piecesPerEdge}, nil
}

// CheckDuration refuses a sequence that so many of the longest holds would not cover.
func (c Cutter) CheckDuration(t codec.Target, q sequencer.Sequence, holds int) error {
	return t.CheckRoom(t.Length(q.Waveforms()), holds*c.MaxHold, "a program for the "+t.Instrument.Name)
}

// Overflow is the error for a schedule that no encoding could fit. It names limits that would.
func Overflow(t codec.Target, cause error, limits codec.Limits) error {
	return codec.Unplayable("constraints", "the %s cannot play this schedule: %v. Runs of at least %s (min_run) and at most %d switches (max_switches) always fit",
		t.Instrument.Name, cause, t.Duration(limits.ShortestRun), limits.MaxEdges)
}

// WaveTable numbers the distinct waveforms of a program in order of first use. A waveform is a [Track] or [Lines].
type WaveTable[W interface{ tracks() []Track }] struct {
	Waves   []W
	Samples int // of them all
	numbers map[string]int
}

func (t Track) tracks() []Track { return []Track{t} }
func (l Lines) tracks() []Track { return l[:] }

// Add returns the waveform's number.
func (t *WaveTable[W]) Add(wave W) int {
	key, samples := []byte{}, 0
	for _, track := range wave.tracks() {
		for _, r := range track {
			key = binary.AppendUvarint(binary.AppendUvarint(key, uint64(r.end)), math.Float64bits(r.level))
		}
		key, samples = append(key, 0), max(samples, track.Len()) // no run ends at 0, so this parts the tracks
	}
	number, known := t.numbers[string(key)]
	if !known {
		if t.numbers == nil {
			t.numbers = map[string]int{}
		}
		number, t.numbers[string(key)] = len(t.Waves), len(t.Waves)
		t.Waves, t.Samples = append(t.Waves, wave), t.Samples+samples
	}
	return number
}
