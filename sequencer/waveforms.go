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

// Waveforms are what an instrument's outputs play, counted from the file's start.
type Waveforms struct {
	Coupler, Z Trace
	Trigger    Trace   // levels 0 and 1; nil where a format has no markers
	End        float64 // of the last sample, padding included

	// Total is the schedule's duration where a file states it, and otherwise 0.
	Total float64
	// OpenEnded marks a table of steps that does not say when it stops: End is
	// then the time of the last row, which lasts until the end of its step.
	OpenEnded bool
}

// Waveforms lays the sequence out on the outputs. The line with less delay
// starts later by the difference. The trigger marker is high from the start
// until both lines have played the schedule. With a device, at least one idle
// sample follows, and as many more as its length rules ask for.
func (q Sequence) Waveforms() Waveforms {
	s, d := q.setup, q.setup.Device
	if d == nil {
		return Waveforms{Coupler: q.couplerTrace(0), End: q.Total(), Total: q.Total()}
	}
	couplerShift, zShift, _ := d.shifts()
	played := q.sample(q.schedule.Total) + max(couplerShift, zShift)
	grain := max(d.Granularity, 1)
	length := (max(played+1, d.MinSamples) + grain - 1) / grain * grain

	w := Waveforms{Coupler: q.couplerTrace(couplerShift), End: d.time(length), Total: q.Total()}
	if s.Pulsed() {
		w.Z = q.pulseTrace(zShift)
	}
	if d.TriggerMarker > 0 {
		w.Trigger = Trace{{Level: 1}, {Time: d.time(played)}}
	}
	return w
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
