package csv

import (
	"fmt"
	"math"

	"github.com/casimir/casimir/exporters/internal/codec"
	"github.com/casimir/casimir/internal/table"
	"github.com/casimir/casimir/sequencer"
)

func read(t codec.Target, folder codec.Folder) (sequencer.Waveforms, error) {
	return codec.ParseText(folder, fileName, func(text string) (sequencer.Waveforms, error) {
		file, err := table.Parse(text, columns(t.Setup)...)
		if err != nil {
			return sequencer.Waveforms{}, err
		}
		rows := parsed{file.Lines, &file.Columns[0], &file.Columns[1], &file.Columns[2], nil}
		if t.ReadoutMarker() > 0 {
			rows.readout = &file.Columns[3]
		}
		if t.Device != nil {
			return rows.samples(t)
		}
		return rows.steps(t)
	})
}

type parsed struct {
	lines            []int // each row's line in the file
	time, coupler, z *table.Column
	readout          *table.Column // nil without that marker
}

// clock returns a row's time and its slack.
type clock func(row int) (time, slack float64)

// samples plays one row per sample, as an instrument would. The times only have to agree.
func (rows parsed) samples(t codec.Target) (sequencer.Waveforms, error) {
	d := t.Device
	at := func(row int) (float64, float64) { return float64(row) / d.SampleRate, 0 }
	for row, time := range rows.time.Values {
		want, _ := at(row)
		if gap := math.Abs(time - want); gap > rows.time.Slack(time)+1e-13*want {
			return sequencer.Waveforms{}, fmt.Errorf("line %d: the time is %s, but this row is the sample at %s: off by %s",
				rows.lines[row], t.FormatTime(time), t.FormatTime(want), t.FormatTime(gap))
		}
	}
	count := len(rows.lines)
	if count < d.MinSamples || d.Granularity > 0 && count%d.Granularity != 0 {
		return sequencer.Waveforms{}, fmt.Errorf("there are %d samples, but the device needs at least %d, in multiples of %d",
			count, d.MinSamples, max(d.Granularity, 1))
	}
	end, _ := at(count)
	w := sequencer.Waveforms{Coupler: trace(rows.coupler, at), Z: trace(rows.z, at), End: end}
	if rows.readout != nil {
		w.Readout = trace(rows.readout, at)
	}
	return w, nil
}

// steps holds each row until the next one's time.
func (rows parsed) steps(t codec.Target) (sequencer.Waveforms, error) {
	times := rows.time.Values
	for row := 1; row < len(times); row++ {
		if times[row] < times[row-1] {
			return sequencer.Waveforms{}, fmt.Errorf("line %d: the time goes back by %s", rows.lines[row], t.FormatTime(times[row-1]-times[row]))
		}
	}
	at := clockOf(rows.time)
	end, _ := at(len(times) - 1)
	return sequencer.Waveforms{Coupler: trace(rows.coupler, at), Z: trace(rows.z, at), End: end, OpenEnded: true}, nil
}

// clockOf gives the rows their times. If those are evenly spaced except for lost digits,
// it uses the step that fits all rows, which is far more exact than any one row's time.
func clockOf(c *table.Column) clock {
	own := func(row int) (float64, float64) { return c.Values[row], c.Slack(c.Values[row]) }
	if len(c.Values) < 2 || c.Values[0] != 0 {
		return own
	}
	low, high, exact := 0.0, math.Inf(1), true
	for row := 1; row < len(c.Values); row++ {
		time, slack := own(row)
		low, high = max(low, (time-slack)/float64(row)), min(high, (time+slack)/float64(row))
		exact = exact && math.Abs(time-float64(row)*c.Values[1]) <= 1e-13*time
	}
	if exact || low > high {
		return own
	}
	return func(row int) (float64, float64) {
		return float64(row) * (low + high) / 2, float64(row) * (high - low) / 2
	}
}

// trace has a change wherever the level changes, and one for the last row.
func trace(c *table.Column, at clock) (changes sequencer.Trace) {
	for row, level := range c.Values {
		if row == 0 || row == len(c.Values)-1 || level != c.Values[row-1] {
			change := sequencer.Change{Level: level, LevelSlack: c.Slack(level)}
			change.Time, change.TimeSlack = at(row)
			changes = append(changes, change)
		}
	}
	return changes
}
