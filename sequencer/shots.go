package sequencer

import (
	"fmt"
	"math"
)

// Shots say how a schedule is repeated. They have either a Period or a TriggerInput, unless Count is 1.
type Shots struct {
	Count        int     // 0: until stopped
	Period       float64 // from start to start: a whole number of samples
	TriggerInput int     // each shot waits for this input, counted from 1; 0: none

	ReadoutMarker int     // marker output that rises when the state is to be read; 0: none
	ReadoutWidth  float64 // how long it stays high; 0: 100 ns, or 100 samples where times have no units
}

// Repeat is the loop around a shot. Its fields are those of [Shots].
type Repeat struct {
	Count        int
	Period       float64
	TriggerInput int
}

// Repeat returns the loop that the set-up needs, or nil if it plays once and at once.
func (s Setup) Repeat() *Repeat {
	if s.Shots == nil || s.Device == nil || s.Shots.Period == 0 && s.Shots.TriggerInput == 0 {
		return nil
	}
	return &Repeat{s.Shots.Count, s.Device.time(s.Device.samples(s.Shots.Period)), s.Shots.TriggerInput}
}

// ReadoutMarker returns the marker output that rises at the readout, or 0.
func (s Setup) ReadoutMarker() int {
	if s.Shots == nil {
		return 0
	}
	return s.Shots.ReadoutMarker
}

func (s Setup) checkShots() error {
	shots, d := s.Shots, s.Device
	switch {
	case shots == nil:
		return nil
	case d == nil:
		return invalid("device.sample_rate", "shots need a clock: give device.profile or device.sample_rate")
	case shots.Count < 0 || shots.Count > math.MaxInt32:
		return invalid("shots.count", "is %d, but must be 1 to %d, or 0 to repeat until stopped", shots.Count, math.MaxInt32)
	case shots.TriggerInput < 0:
		return invalid("shots.trigger_input", "is %d, but inputs are counted from 1", shots.TriggerInput)
	case shots.ReadoutMarker < 0 || shots.ReadoutMarker > maxOutputs:
		return invalid("shots.readout_marker", "is %d, but must be 1 to %d, or 0 for none", shots.ReadoutMarker, maxOutputs)
	case shots.ReadoutMarker > 0 && shots.ReadoutMarker == d.TriggerMarker:
		return invalid("shots.readout_marker", "marker %d is already the device's trigger_marker: choose another, or set device.trigger_marker = 0", d.TriggerMarker)
	case !within(shots.ReadoutWidth*d.SampleRate, 0, maxSamples):
		return invalid("shots.readout_width", "must be a time from 0 to %s", s.FormatTime(d.time(maxSamples)))
	case !within(shots.Period*d.SampleRate, 0, maxSamples):
		return invalid("shots.period", "must be a positive time up to %s: for a longer one, use trigger_input", s.FormatTime(d.time(maxSamples)))
	case shots.Period > 0 && shots.TriggerInput > 0:
		return invalid("shots.period", "a shot starts either after a period or on a trigger: leave out period or trigger_input")
	case shots.Period == 0 && shots.TriggerInput == 0 && shots.Count != 1:
		return invalid("shots.period", `say when each shot starts: give period, such as "200 us", or trigger_input`)
	case shots.Period == 0:
		return nil
	}
	return s.CheckPeriod(max(d.Granularity, 1))
}

// CheckPeriod returns an [*Error] unless the period of the shots is a multiple of so many samples.
func (s Setup) CheckPeriod(granularity int) error {
	d := s.Device
	exact := s.Shots.Period * d.SampleRate
	// A period that was copied from a message has nine digits.
	if whole := d.samples(s.Shots.Period); whole > 0 && whole%granularity == 0 && math.Abs(exact-float64(whole)) <= 1e-8*exact {
		return nil
	}
	below := max(int(exact)/granularity, 1) * granularity
	return unplayable("shots.period", "%s is %.12g samples at %s, but must be a whole multiple of %d: use %s or %s", s.FormatTime(s.Shots.Period), exact,
		s.FormatRate(d.SampleRate), granularity, s.FormatTime(d.time(below)), s.FormatTime(d.time(below+granularity)))
}

// readout returns the first sample of the file at which the qubit has had the schedule and the readout delay.
func (q Sequence) readout() int {
	d := q.setup.Device
	shift, _, _ := d.shifts()
	return q.sample(q.schedule.Total) + shift + int(math.Ceil((q.setup.ReadoutDelay+d.CouplerDelay)*d.SampleRate-sampleTolerance))
}

// readoutEnd returns the sample at which the readout marker falls.
func (q Sequence) readoutEnd() int {
	s, d := q.setup, q.setup.Device
	switch {
	case s.Shots.ReadoutWidth > 0:
		return q.readout() + max(d.samples(s.Shots.ReadoutWidth), 1)
	case s.Cavity == 0:
		return q.readout() + 100
	}
	return q.readout() + max(d.samples(100e-9), 1)
}

func (q Sequence) checkReadout() error {
	if s := q.setup; s.ReadoutMarker() > 0 && q.readout() < 0 {
		return unplayable("device.coupler_delay", "%s would put the readout marker before the shot: give the time from the output to the qubit", s.FormatTime(s.Device.CouplerDelay))
	}
	return nil
}

// compareRepeats says how a file's loop differs from the set-up's.
func (s Setup) compareRepeats(got *Repeat) error {
	want := s.Repeat()
	if got == nil && want == nil || got != nil && want != nil && got.Count == want.Count &&
		got.TriggerInput == want.TriggerInput && math.Abs(got.Period-want.Period) <= timeNoise*want.Period {
		return nil
	}
	return fmt.Errorf("it plays %s, not %s", s.describeRepeat(got), s.describeRepeat(want))
}

func (s Setup) describeRepeat(r *Repeat) string {
	if r == nil {
		return "once"
	}
	count := fmt.Sprintf("a count of %d", r.Count)
	if r.Count == 0 {
		count = "until stopped"
	}
	if r.TriggerInput > 0 {
		return fmt.Sprintf("%s on trigger input %d", count, r.TriggerInput)
	}
	return fmt.Sprintf("%s with a period of %s", count, s.FormatTime(r.Period))
}
