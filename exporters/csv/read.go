package csv

import (
	"fmt"
	"math"

	"github.com/casimir/casimir/exporters/internal/codec"
	"github.com/casimir/casimir/sequencer"
)

func read(t codec.Target, folder codec.Folder) (sequencer.Waveforms, error) {
	return codec.ParseText(folder, fileName, func(text string) (sequencer.Waveforms, error) {
		rows, err := parseTable(text, columns(t.Setup))
		if err != nil {
			return sequencer.Waveforms{}, err
		}
		if t.Device != nil {
			return rows.samples(t)
		}
		return rows.steps(t)
	})
}

// clock returns a row's time and its slack.
type clock func(row int) (time, slack float64)

// samples plays one row per sample, as an instrument would. The times only have to agree.
func (rows *table) samples(t codec.Target) (sequencer.Waveforms, error) {
	d := t.Device
	at := func(row int) (float64, float64) { return float64(row) / d.SampleRate, 0 }
	for row, time := range rows.time.values {
		want, _ := at(row)
		if gap := math.Abs(time - want); gap > rows.time.slack(time)+1e-13*want {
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
	return sequencer.Waveforms{Coupler: rows.coupler.trace(at), Z: rows.z.trace(at), End: end}, nil
}

// steps holds each row until the next one's time.
func (rows *table) steps(t codec.Target) (sequencer.Waveforms, error) {
	times := rows.time.values
	for row := 1; row < len(times); row++ {
		if times[row] < times[row-1] {
			return sequencer.Waveforms{}, fmt.Errorf("line %d: the time goes back by %s", rows.lines[row], t.FormatTime(times[row-1]-times[row]))
		}
	}
	at := rows.time.clock()
	end, _ := at(len(times) - 1)
	return sequencer.Waveforms{Coupler: rows.coupler.trace(at), Z: rows.z.trace(at), End: end, OpenEnded: true}, nil
}

// clock gives the rows their times. Where those are evenly spaced but for lost
// digits, all rows together know the step far better than any one does.
func (c *column) clock() clock {
	own := func(row int) (float64, float64) { return c.values[row], c.slack(c.values[row]) }
	if len(c.values) < 2 || c.values[0] != 0 {
		return own
	}
	low, high, exact := 0.0, math.Inf(1), true
	for row := 1; row < len(c.values); row++ {
		time, slack := own(row)
		low, high = max(low, (time-slack)/float64(row)), min(high, (time+slack)/float64(row))
		exact = exact && math.Abs(time-float64(row)*c.values[1]) <= 1e-13*time
	}
	if exact || low > high {
		return own
	}
	return func(row int) (float64, float64) {
		return float64(row) * (low + high) / 2, float64(row) * (high - low) / 2
	}
}

// trace has a change wherever the level changes, and one for the last row.
func (c *column) trace(at clock) sequencer.Trace {
	var trace sequencer.Trace
	for row, level := range c.values {
		if row == 0 || row == len(c.values)-1 || level != c.values[row-1] {
			change := sequencer.Change{Level: level, LevelSlack: c.slack(level)}
			change.Time, change.TimeSlack = at(row)
			trace = append(trace, change)
		}
	}
	return trace
}
