package codec

import (
	"cmp"

	"github.com/casimir/casimir/sequencer"
)

// Refusal says why no schedule as long as q can be written, or returns nil.
func (c Codec) Refusal(t Target, q sequencer.Sequence) error {
	err := cmp.Or(c.checkFullScale(t), c.checkPredistortion(t), t.checkShots(q))
	if err == nil && c.Check != nil {
		err = c.Check(t, q)
	}
	return err
}

func (c Codec) checkFullScale(t Target) error {
	if m, d := t.Instrument, t.Device; m.FullScale > 0 && d.Format == c.Name && d.FullScale > 0 && Round15(d.FullScale) != m.FullScale {
		return Invalid("device.full_scale", "is %g V, but the %s's is %g V", d.FullScale, m.Name, m.FullScale)
	}
	return nil
}

func (c Codec) checkPredistortion(t Target) error {
	switch m, kind := t.Instrument, t.Predistortion(); {
	case kind == sequencer.InSamples && m.FileBits > 0 && cmp.Or(t.Device.DACBits, 16) > m.FileBits:
		return Unplayable("device.dac_bits", "the %s would round the predistorted samples: set dac_bits = %d, so that the photons allow for it", m.Name, m.FileBits)
	case kind != sequencer.InInstrument || c.StatesFilters && m.Name == "":
		return nil
	case m.Filters == nil:
		return Unplayable("device.predistortion", `the %s has no filters to set: use predistortion = "samples", or export qblox, seqc or qua`, cmp.Or(m.Name, c.Name+" format"))
	}
	return t.checkFilters()
}

func (t Target) checkShots(q sequencer.Sequence) error {
	m, r := t.Instrument, t.Repeat()
	switch {
	case r == nil:
		return nil
	case m.Name != "" && r.TriggerInput > m.Triggers:
		return Unplayable("shots.trigger_input", "the %s has no trigger input %d: its last is %d", m.Name, r.TriggerInput, m.Triggers)
	case r.TriggerInput > 0:
		return nil
	}
	if least := t.roundUp(t.Length(q.Waveforms()) + m.Rest); t.Period() < least {
		return Unplayable("shots.period", "%s is too short for the schedule, its delays and the readout: the shortest that the %s can repeat is %s",
			t.FormatTime(r.Period), cmp.Or(m.Name, "device"), t.Duration(least))
	}
	return t.CheckPeriod(t.roundUp(1))
}

// CheckSampled is the [Codec.Check] of an instrument that stores every sample, and repeats its whole file.
func CheckSampled(t Target, q sequencer.Sequence) error {
	if r := t.Repeat(); r != nil && r.TriggerInput > 0 && r.Count != 0 {
		return Unplayable("shots.count", "the %s plays a shot on every trigger, and cannot stop after %d: use count = 0 and count the triggers at their source, or give a period",
			t.Instrument.Name, r.Count)
	}
	return t.CheckFile(q, t.Instrument.Memory, "a waveform for the "+t.Instrument.Name)
}

// CheckFile refuses a file of samples that there is no room for. It is one period long where there is a period.
func (t Target) CheckFile(q sequencer.Sequence, room int, holder string) error {
	if err := t.CheckRoom(t.Length(q.Waveforms()), room, holder); err != nil || t.Period() <= room {
		return err
	}
	return Unplayable("shots.period", "a file is one period long, %d samples, but %s holds %d: stay under %s, use trigger_input, or export other formats",
		t.Period(), holder, room, t.Duration(room))
}

// CheckUntriggered is the [Codec.Check] of a language that cannot wait for a trigger.
func CheckUntriggered(t Target, _ sequencer.Sequence) error {
	if r := t.Repeat(); r != nil && r.TriggerInput > 0 {
		return Unplayable("shots.trigger_input", "openpulse and quilt have no way to name a trigger input: give a period, or export other formats")
	}
	return nil
}

// CheckRoom refuses a schedule of more samples than there is room for. The holder is what has that room, as in "the csv format".
func (t Target) CheckRoom(samples, room int, holder string) error {
	switch {
	case samples <= room:
		return nil
	case t.Predistortion() == sequencer.InSamples:
		way := "lower the sample rate"
		if t.Instrument.Filters != nil {
			way = `use predistortion = "instrument", which takes no memory`
		}
		return Unplayable("time.total", "predistorted, the schedule and its tail are %d samples, but %s holds %d: shorten it by %s, or %s",
			samples, holder, room, t.Duration(samples-room), way)
	}
	return Unplayable("time.total", "with its delays and padding the schedule is %d samples, but %s holds %d: stay under %s, lower the sample rate, or export other formats",
		samples, holder, room, t.Duration(room))
}
