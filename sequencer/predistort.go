package sequencer

import (
	"cmp"
	"math"
)

// Predistortion says where the lines' settling is undone. The empty value means [NoPredistortion].
type Predistortion string

// The kinds of predistortion.
const (
	NoPredistortion Predistortion = "none"
	InSamples       Predistortion = "samples"
	InInstrument    Predistortion = "instrument" // the samples stay square, and the instrument's own filters are set
)

// These count samples.
const (
	maxPredistorted = 500_000 // up to the readout, as each is a segment of the drive
	maxTail         = 1 << 24
	// After fineTail, a tail is a staircase whose steps last a sixteenth of the time since the
	// schedule. Instruments play those without waveform memory.
	fineTail = 2048
	// A tail stops tailGap before the next shot, which leaves any instrument the time to loop.
	tailGap = 256
)

// Predistortion returns the device's, or [NoPredistortion] if no line that is in use has any settling.
func (s Setup) Predistortion() Predistortion {
	if d := s.lines(); d.Settling != nil || s.Pulsed() && d.ZSettling != nil {
		return cmp.Or(d.Predistortion, NoPredistortion)
	}
	return NoPredistortion
}

// Predistorted reports whether a settling is undone, in the samples or by the instrument.
func (s Setup) Predistorted() bool { return s.Predistortion() != NoPredistortion }

// predistorted is what predistortion adds to a sequence.
type predistorted struct {
	coupler, z           Trace // for [InSamples]
	end                  int   // the sample from which any schedule of this duration is idle
	couplerSwing, zSwing float64
}

// Swings returns how far predistortion can take each output from its idle level, for any
// schedule of this duration. They are 0 with no predistortion.
func (q Sequence) Swings() (coupler, z float64) {
	return q.predistorted.couplerSwing, q.predistorted.zSwing
}

// predistort refuses what any schedule of this duration could not play, so that no search is wasted.
func (q *Sequence) predistort() error {
	s, d, levels := q.setup, q.setup.Device, q.setup.Levels()
	played := q.played()
	if delay := d.samples(s.ReadoutDelay); played+delay > maxPredistorted {
		key := "time.total"
		if delay > played {
			key = "time.readout_delay"
		}
		return unplayable(key, "predistortion is simulated sample by sample, for up to %d: keep the schedule with its delays under %s, or lower the sample rate",
			maxPredistorted, s.FormatTime(d.time(maxPredistorted)))
	}
	filters, last := s.Filters(), played+fineTail
	if s.Predistortion() == InSamples {
		filters, last = Filters{d.Settling, d.ZSettling}, played+maxTail
		if r := s.Repeat(); r != nil && r.Period > 0 {
			last = min(last, max(played, d.samples(r.Period)-tailGap))
		}
	}
	high, low := s.bitLevels()
	outputs := []output{{"on_level", "settling", filters.Coupler, levels.Off, high, low, &q.predistorted.couplerSwing}}
	if s.Pulsed() {
		outputs = append(outputs, output{"z_level", "z_settling", filters.Z, levels.ZOff, levels.Gate, levels.ZOff, &q.predistorted.zSwing})
	}
	end := played
	for _, o := range outputs {
		idleFrom, err := d.reach(o, played, last)
		if err != nil {
			return err
		}
		if idleFrom == played+maxTail {
			return unplayable("device."+o.settlingKey, `its predistorted tail lasts over %s: give shots.period, which ends it, or use predistortion = "instrument"`, s.FormatTime(d.time(maxTail)))
		}
		end = max(end, idleFrom)
	}
	if s.Predistortion() == InSamples {
		square := q.square()
		q.predistorted.end = end
		q.predistorted.coupler = d.rounded(d.undo(square.Coupler, levels.Off, filters.Coupler, played, end)).edges(levels.Off)
		if s.Pulsed() {
			q.predistorted.z = d.rounded(d.undo(square.Z, levels.ZOff, filters.Z, played, end)).edges(levels.ZOff)
		}
	}
	return nil
}

// output is one that is predistorted.
type output struct {
	levelKey, settlingKey string
	settling              *Settling
	idle, level, other    float64 // the last two are those that a schedule switches between
	swing                 *float64
}

// reach works out the output's swing for any schedule of so many samples, and the sample from which its tail is
// under half a DAC step, which is last at the latest. It refuses a swing beyond full scale.
func (d *Device) reach(o output, played, last int) (idleFrom int, err error) {
	if !o.settling.Invertible() {
		return 0, unplayable("device."+o.settlingKey, `no stable filter undoes it, as is so if its step response starts at 0 or below: give a slow edge as a rise time, or use predistortion = "none"`)
	}
	up, down := max(o.level, o.other, o.idle)-o.idle, o.idle-min(o.level, o.other, o.idle)
	step := 1 / (math.Ldexp(1, cmp.Or(d.bits(), defaultBits)-1) - 1)
	// A sample is the sum of the schedule's samples times a stretch of the filter's impulse response.
	// The worst schedule is high where that is positive, and low where it is negative.
	inverse, stretch := o.settling.Inverse(d.time(1)), make([]float64, played)
	var positive, negative, highest, lowest float64
	for n, impulse := 0, 1.0; n < last; n, impulse = n+1, 0 {
		response, old := inverse.Next(impulse), stretch[n%played]
		stretch[n%played] = response
		positive, negative = positive+max(response, 0)-max(old, 0), negative+max(-response, 0)-max(-old, 0)
		above, below := up*positive+down*negative, down*positive+up*negative
		highest, lowest = max(highest, above), max(lowest, below)
		if max(above, below) >= step/2 {
			idleFrom = n + 1
		} else if n > played && inverse.Remaining()*float64(played)*(up+down) < step/2 {
			break
		}
	}
	*o.swing = max(highest, lowest)
	const noise = 1e-9
	if o.idle+highest <= 1+noise && o.idle-lowest >= -1-noise {
		return idleFrom, nil
	}
	peak, share := o.idle+highest, (1-o.idle)/(highest+noise)
	if other := (1 + o.idle) / (lowest + noise); o.idle-lowest < -1-noise && (other < share || peak <= 1+noise) {
		peak, share = o.idle-lowest, other
	}
	// The level is rounded towards idle, with room for the DAC to round it back.
	sign := math.Copysign(1, o.level-o.idle)
	fits := sign * math.Floor(1000*(sign*(o.idle+share*(o.level-o.idle))-step)) / 1000
	if sign*(fits-o.idle) <= 0 {
		return 0, unplayable("device."+o.levelKey, "predistortion would go past the idle level to %.4g, beyond full scale: give an idle level nearer to 0", peak)
	}
	return 0, unplayable("device."+o.levelKey, "predistortion would take %.4g to %.4g, beyond full scale: %s = %g would fit. Calibrate at that level, or give the output a larger range",
		o.level, peak, o.levelKey, fits)
}

// undo returns the samples that a line with this settling turns into the wanted trace. They are idle from end on.
func (d *Device) undo(wanted Trace, idle float64, settling *Settling, played, end int) (sent Trace) {
	if settling == nil {
		return wanted
	}
	inverse, input := settling.Inverse(d.time(1)), cursor{ahead: wanted, level: idle}
	for start, length := 0, 1; start < end; start += length {
		if start >= played+fineTail {
			length = min((start-played)/16, end-start)
		}
		sum := 0.0
		for n := start; n < start+length; n++ {
			input.advance(d.time(n) + d.time(1)/2)
			sum += inverse.Next(input.level - idle)
		}
		sent = append(sent, Change{Time: d.time(start), Level: idle + sum/float64(length)})
	}
	return append(sent, Change{Time: d.time(end), Level: idle})
}

// rounded returns the trace as the DAC plays it.
func (d *Device) rounded(t Trace) Trace {
	played := make(Trace, len(t))
	for i, change := range t {
		played[i] = Change{Time: change.Time, Level: d.round(change.Level)}
	}
	return played
}
