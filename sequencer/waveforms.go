package sequencer

// timeNoise is the relative error that a few floating-point operations leave in a time.
const timeNoise = 1e-13

// Change is an output going to a level, in fractions of full scale.
type Change struct {
	Time, Level float64
	// The slacks say how far a file's limited resolution may have moved the two.
	TimeSlack, LevelSlack float64
}

// Trace is one output: changes in order of time. It is idle before the first
// of them and stays at the level of the last.
type Trace []Change

// Waveforms are what an instrument's outputs play in one shot, counted from the file's start.
type Waveforms struct {
	Coupler, Z Trace
	Trigger    Trace   // levels 0 and 1; nil where a format has no markers
	End        float64 // of the last sample, padding included

	Readout Trace   // levels 0 and 1. An instrument's latency is not in the markers' times
	Repeat  *Repeat // nil: once
	Filters Filters // through which the instrument passes Coupler and Z
	// Square has the coupler and z lines without predistortion. It is nil unless the
	// samples are predistorted, or a file states the lines in both ways.
	Square *Waveforms
	// Busy is the time after which the two lines are idle, or hold each level of their tail
	// for 128 samples or more. It is 0 for what was read from a file.
	Busy float64

	// Total is the schedule's duration where a file states it, and otherwise 0.
	Total float64
	// OpenEnded marks a table of steps that does not say when it stops: End is
	// then the time of the last row, which lasts until the end of its step.
	OpenEnded bool
}

// Waveforms lays the sequence out on the outputs. The line with less delay
// starts later by the difference. The trigger marker is high from the start
// until both lines have played the schedule. With a device, at least one idle
// sample follows, and as many more as its length rules ask for. A shot also
// lasts until the readout, the fall of its marker and the end of a predistorted tail.
func (q Sequence) Waveforms() Waveforms {
	s, d, w := q.setup, q.setup.Device, q.square()
	if d == nil {
		w.End, w.Total = q.Total(), q.Total()
		return w
	}
	played := q.played()
	end := max(played, q.predistorted.end)
	if s.Predistortion() == InSamples {
		w = Waveforms{Coupler: q.predistorted.coupler, Z: q.predistorted.z, Square: new(w)}
	}
	w.Total, w.Busy, w.Repeat, w.Filters = q.Total(), d.time(min(end, played+fineTail)), s.Repeat(), s.Filters()
	if d.TriggerMarker > 0 {
		w.Trigger = Trace{{Level: 1}, {Time: d.time(played)}}
	}
	if s.Shots != nil {
		end = max(end, played+d.samples(s.ReadoutDelay))
	}
	if s.ReadoutMarker() > 0 {
		w.Readout, end = Trace{{Time: d.time(q.readout()), Level: 1}, {Time: d.time(q.readoutEnd())}}, max(end, q.readoutEnd())
	}
	grain := max(d.Granularity, 1)
	w.End = d.time((max(end+1, d.MinSamples) + grain - 1) / grain * grain)
	return w
}

// square returns the two lines without predistortion.
func (q Sequence) square() Waveforms {
	couplerShift, zShift, _ := q.setup.lines().shifts()
	w := Waveforms{Coupler: q.couplerTrace(couplerShift)}
	if q.setup.Pulsed() {
		w.Z = q.pulseTrace(zShift)
	}
	return w
}

// played returns the sample at which both outputs have sent the schedule.
func (q Sequence) played() int {
	couplerShift, zShift, _ := q.setup.Device.shifts()
	return q.sample(q.schedule.Total) + max(couplerShift, zShift)
}

// outputTime converts a time of the schedule for an output that starts shift samples late.
func (q Sequence) outputTime(t float64, shift int) float64 {
	if d := q.setup.Device; d != nil {
		return d.time(q.sample(t) + shift)
	}
	return t / q.setup.unit()
}

func (q Sequence) couplerTrace(shift int) Trace {
	level, other := q.setup.bitLevels()
	if !q.schedule.First {
		level, other = other, level
	}
	trace := Trace{{Time: q.outputTime(0, shift), Level: level}}
	for _, edge := range q.schedule.Edges {
		level, other = other, level
		trace = append(trace, Change{Time: q.outputTime(edge, shift), Level: level})
	}
	idle := q.setup.Levels().Off
	return append(trace, Change{Time: q.outputTime(q.schedule.Total, shift), Level: idle}).edges(idle)
}

func (q Sequence) pulseTrace(shift int) Trace {
	d := q.setup.Device
	pulse, levels := d.samples(d.ZDuration), q.setup.Levels()
	var trace Trace
	for _, edge := range q.schedule.Edges {
		start := q.sample(edge) - pulse/2 + shift
		trace = append(trace, Change{Time: d.time(start), Level: levels.Gate}, Change{Time: d.time(start + pulse), Level: levels.ZOff})
	}
	return trace.edges(levels.ZOff)
}

// edges drops each change that another at the same time overrides, or that keeps the level.
func (t Trace) edges(idle float64) Trace {
	kept := make(Trace, 0, len(t))
	for i, change := range t {
		if i+1 < len(t) && t[i+1].Time == change.Time {
			continue
		}
		if len(kept) == 0 && change.near(idle) || len(kept) > 0 && change.Level == kept[len(kept)-1].Level {
			continue
		}
		kept = append(kept, change)
	}
	return kept
}

// near reports whether the change goes to this level, within its file's resolution.
func (c Change) near(level float64) bool {
	const noise = 1e-12
	return within(c.Level-level, -c.LevelSlack-noise, c.LevelSlack+noise)
}
