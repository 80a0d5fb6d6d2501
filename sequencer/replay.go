package sequencer

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/casimir/casimir/sim"
	"github.com/casimir/casimir/sim/line"
)

// Drive returns what the qubit sees of the sequence as it is exported, up to the readout.
// Unlike the drive of [Setup.Control], it has the predistorted samples and the lines' settling.
func (q Sequence) Drive() sim.Drive {
	if !q.setup.Predistorted() && q.setup.ReadoutDelay == 0 {
		return q.setup.Control().Drive(q.schedule)
	}
	return q.drive(q.sent(q.Waveforms()))
}

// Replay returns what the qubit sees of waveforms that were read from a file.
// Levels, edges and filters are the file's own; the sequence gives only the lines'
// delays and calibration, and the time at which the photons are read.
func (q Sequence) Replay(w Waveforms) (sim.Drive, error) {
	w, err := q.tidy(w)
	if err != nil {
		return sim.Drive{}, err
	}
	if d := q.setup.lines(); len(w.Z) > 0 && (d.ZLevel == d.ZOffLevel || d.samples(d.ZDuration) == 0) {
		return sim.Drive{}, errors.New("the z line is driven, but the job has no device that says what it does to the atom")
	}
	if d := q.setup.Device; w.Filters != (Filters{}) && (d == nil || q.played()+d.samples(q.setup.ReadoutDelay) > maxPredistorted) {
		return sim.Drive{}, fmt.Errorf("filters are simulated only on a device, for up to %d samples", maxPredistorted)
	}
	w = q.sent(w)
	for _, change := range slices.Concat(w.Coupler, w.Z) {
		if !within(change.Level, -highestLevel, highestLevel) {
			return sim.Drive{}, fmt.Errorf("the filters take a line to %g at %s, beyond full scale", change.Level, q.setup.FormatTime(change.Time))
		}
	}
	return q.drive(w), nil
}

// highestLevel allows for two's complement, which reaches one code below −1.
const highestLevel = 1.01

// sent returns the two lines as they leave the instrument, up to the readout: rounded, and through its filters.
func (q Sequence) sent(w Waveforms) Waveforms {
	d, levels := q.setup.lines(), q.setup.Levels()
	out := Waveforms{Coupler: d.rounded(w.Coupler), Z: d.rounded(w.Z)}
	for i, change := range w.Z {
		// The atom's frequency is the one at the idle level, however the file rounds that.
		if change.near(levels.ZOff) {
			out.Z[i].Level = levels.ZOff
		}
	}
	if q.setup.Device != nil {
		end := q.played() + d.samples(q.setup.ReadoutDelay) + 2 // for the rounding of the delays
		out.Coupler, out.Z = d.undo(out.Coupler, levels.Off, w.Filters.Coupler, end, end), d.undo(out.Z, levels.ZOff, w.Filters.Z, end, end)
	}
	return out
}

func (q Sequence) drive(w Waveforms) sim.Drive {
	s, d, levels := q.setup, q.setup.lines(), q.setup.Levels()
	// When each output sends what reaches the qubit at time 0.
	var couplerOrigin, zOrigin float64
	if s.Device != nil {
		couplerShift, zShift, skew := d.shifts()
		couplerOrigin, zOrigin = d.time(couplerShift), d.time(zShift)-skew
	}
	coupler := cursor{ahead: w.Coupler, origin: couplerOrigin, level: levels.Off}
	z := cursor{ahead: w.Z, origin: zOrigin, level: levels.ZOff}

	drive := sim.Drive{Line: s.line(), Idle: d.fractionOn(levels.Off)}
	total, noise := q.Total()+s.ReadoutDelay, timeNoise*q.Total()
	for now := 0.0; now < total-noise; {
		until := min(coupler.advance(now+noise), z.advance(now+noise), total)
		segment := sim.Segment{Duration: (until - now) * s.unit(), Coupler: d.fractionOn(coupler.level)}
		if z.level != levels.ZOff {
			segment.Z = d.detuning(z.level) / s.unit()
		}
		drive.Segments = append(drive.Segments, segment)
		now = until
	}
	return drive
}

// cursor walks along a trace in the qubit's time.
type cursor struct {
	ahead         Trace
	origin, level float64
}

// advance applies the changes up to now and returns the time of the next.
func (c *cursor) advance(now float64) float64 {
	for ; len(c.ahead) > 0; c.ahead = c.ahead[1:] {
		if next := c.ahead[0].Time - c.origin; next > now {
			return next
		}
		c.level = c.ahead[0].Level
	}
	return math.Inf(1)
}

// Compare returns the widest gap between an edge of w and the sequence's own,
// in the set-up's unit of time. The error says which edge is off and by how
// much, if one differs in time or level by more than its slack, or if a line
// does not end idle. It also says how the loop or a filter differs.
func (q Sequence) Compare(w Waveforms) (worst float64, err error) {
	got, err := q.tidy(w)
	if err != nil {
		return 0, err
	}
	want := q.Waveforms()
	if w.Trigger == nil {
		want.Trigger = nil
	}
	type pair struct {
		name      string
		got, want Trace
		idle      float64
	}
	levels := q.setup.Levels()
	pairs := []pair{
		{"coupler", got.Coupler, want.Coupler, levels.Off},
		{"z", got.Z, want.Z, levels.ZOff},
		{"trigger", got.Trigger, want.Trigger, 0},
		{"readout", got.Readout, want.Readout, 0},
	}
	if w.Square != nil {
		stated, err := q.tidy(*w.Square)
		if err != nil {
			return 0, err
		}
		square := q.square()
		pairs = append(pairs, pair{"coupler", stated.Coupler, square.Coupler, levels.Off}, pair{"z", stated.Z, square.Z, levels.ZOff})
		if w.Square.Trigger != nil {
			pairs = append(pairs, pair{"trigger", stated.Trigger, want.Trigger, 0})
		}
	}
	for _, line := range pairs {
		gap, fault := q.compareEdges(line.name, line.got, line.want)
		if n := len(line.got); n > 0 && !line.got[n-1].near(line.idle) {
			fault = fmt.Errorf("the %s line ends at level %.6g, not at its idle level %.6g", line.name, line.got[n-1].Level, line.idle)
		}
		worst, err = max(worst, gap), cmp.Or(err, fault)
	}
	if err == nil && w.Total != 0 && math.Abs(w.Total-want.Total) > timeNoise*want.Total {
		err = fmt.Errorf("the schedule ends %s", q.misplaced(w.Total, want.Total))
	}
	return worst, cmp.Or(err, q.setup.compareRepeats(w.Repeat), q.setup.compareFilters(w.Filters))
}

// compareEdges returns the widest gap and the first fault.
func (q Sequence) compareEdges(line string, got, want Trace) (worst float64, err error) {
	paired := min(len(got), len(want))
	for i := range paired {
		gap := math.Abs(got[i].Time - want[i].Time)
		if gap <= timeNoise*want[i].Time {
			gap = 0
		}
		worst = max(worst, gap)
		switch {
		case err != nil:
		case gap > got[i].TimeSlack+timeNoise*want[i].Time:
			err = fmt.Errorf("edge %d of the %s line is %s", i+1, line, q.misplaced(got[i].Time, want[i].Time))
		case !got[i].near(want[i].Level):
			err = fmt.Errorf("edge %d of the %s line, at %s, goes to level %.9g, not %.9g: off by %.3g",
				i+1, line, q.setup.FormatTime(got[i].Time), got[i].Level, want[i].Level, got[i].Level-want[i].Level)
		}
	}
	if len(got) == len(want) {
		return worst, err
	}
	switch {
	case err != nil:
	case len(got) > paired:
		err = fmt.Errorf("the edge at %s is extra", q.setup.FormatTime(got[paired].Time))
	default:
		err = fmt.Errorf("the edge at %s is missing", q.setup.FormatTime(want[paired].Time))
	}
	return worst, fmt.Errorf("the %s line has %d edges, not %d: %w", line, len(got), len(want), err)
}

func (q Sequence) misplaced(got, want float64) string {
	direction := "late"
	if got < want {
		direction = "early"
	}
	format := q.setup.FormatTime
	return fmt.Sprintf("at %s, not %s: %s %s", format(got), format(want), format(math.Abs(got-want)), direction)
}

// tidy checks the traces, gives a table with no end its last edge, and drops changes that change no level.
func (q Sequence) tidy(w Waveforms) (Waveforms, error) {
	for _, trace := range []Trace{w.Coupler, w.Z, w.Trigger, w.Readout} {
		previous := 0.0
		for _, change := range trace {
			if !within(change.Time, previous, math.MaxFloat64) {
				return w, fmt.Errorf("time goes back from %s to %s", q.setup.FormatTime(previous), q.setup.FormatTime(change.Time))
			}
			if !within(change.Level, -highestLevel, highestLevel) {
				return w, fmt.Errorf("level %g at %s is beyond full scale", change.Level, q.setup.FormatTime(change.Time))
			}
			previous = change.Time
		}
	}
	if err := (line.Line{Settling: w.Filters.Coupler, ZSettling: w.Filters.Z}).Check(); err != nil {
		return w, fmt.Errorf("the filters are for no line: %w", err)
	}
	idle := q.setup.Levels().Off
	if w.OpenEnded && len(w.Coupler) > 0 {
		end := w.End + q.Step()
		if slack := w.Coupler[len(w.Coupler)-1].TimeSlack + 1e-9*end; w.End < q.Total() && end+slack >= q.Total() {
			end = q.Total()
		}
		w.Coupler = append(slices.Clip(w.Coupler), Change{Time: end, Level: idle})
	}
	w.Coupler, w.Z, w.Trigger, w.Readout = w.Coupler.edges(idle), w.Z.edges(q.setup.Levels().ZOff), w.Trigger.edges(0), w.Readout.edges(0)
	return w, nil
}
