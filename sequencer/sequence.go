package sequencer

import (
	"cmp"
	"math"
	"slices"

	"github.com/casimir/casimir/sim"
)

// Sequence is a schedule that its set-up can play. Make one with [Setup.Sequence].
type Sequence struct {
	setup    Setup
	schedule sim.Schedule // after rounding
	step     float64      // cavity units
	rounding float64

	predistorted predistorted
}

// Sequence puts a schedule on the device's clock. The schedule, and the step of
// the bits that it came from, are in cavity units. Each edge's absolute time is
// rounded to a sample, so errors do not add up. The error is an [*Error].
func (s Setup) Sequence(schedule sim.Schedule, step float64) (Sequence, error) {
	if err := s.Check(); err != nil {
		return Sequence{}, err
	}
	if err := checkSchedule(schedule, step); err != nil {
		return Sequence{}, err
	}
	schedule.Edges = slices.Clone(schedule.Edges)
	q := Sequence{setup: s, schedule: schedule, step: step}
	if s.Device == nil {
		q.schedule = withoutSlivers(schedule)
		return q, nil
	}
	if err := q.roundToSamples(); err != nil {
		return Sequence{}, err
	}
	err := cmp.Or(q.checkRuns(), q.checkReadout())
	if err == nil && s.Predistorted() {
		err = q.predistort()
	}
	if err != nil {
		return Sequence{}, err
	}
	return q, nil
}

// AlwaysOn returns the sequence of one bit 1 that lasts total, in cavity units.
// It has as many samples as any other of that duration, so it can stand for them before a search.
func (s Setup) AlwaysOn(total float64) (Sequence, error) {
	return s.Sequence(sim.Schedule{First: true, Total: total}, total)
}

// Setup returns what the sequence is played on.
func (q Sequence) Setup() Setup { return q.setup }

// Schedule returns the schedule after rounding, in cavity units.
func (q Sequence) Schedule() sim.Schedule { return q.schedule }

// Step returns the duration of one bit in the set-up's unit of time.
func (q Sequence) Step() float64 { return q.step / q.setup.unit() }

// Total returns the duration of the schedule in the set-up's unit of time.
func (q Sequence) Total() float64 { return q.outputTime(q.schedule.Total, 0) }

// RoundingError returns the furthest that rounding moved an edge or the end, in the set-up's unit of time.
func (q Sequence) RoundingError() float64 { return q.rounding }

func checkSchedule(schedule sim.Schedule, step float64) error {
	if !within(schedule.Total, math.SmallestNonzeroFloat64, math.MaxFloat64) {
		return invalid("time.total", "must be a positive time")
	}
	if !(step > 0 && step <= schedule.Total*(1+1e-9)) {
		return invalid("time.step", "must be positive and no longer than time.total")
	}
	previous := 0.0
	for i, edge := range schedule.Edges {
		if !(edge > previous && edge < schedule.Total) {
			return invalid("search.bits", "edge %d does not lie between the one before it and the end", i+1)
		}
		previous = edge
	}
	return nil
}

// withoutSlivers drops runs that refinement has all but closed. They make no
// photons that a solver could see, and a file's digits cannot hold their edges apart.
func withoutSlivers(schedule sim.Schedule) sim.Schedule {
	sliver := 1e-11 * schedule.Total
	kept := sim.Schedule{First: schedule.First, Total: schedule.Total}
	for _, edge := range schedule.Edges {
		switch n := len(kept.Edges); {
		case edge < sliver:
			kept.First = !kept.First
		case n > 0 && edge-kept.Edges[n-1] < sliver:
			kept.Edges = kept.Edges[:n-1]
		case schedule.Total-edge >= sliver:
			kept.Edges = append(kept.Edges, edge)
		}
	}
	return kept
}

// sample is the number of the sample nearest to a time in cavity units.
func (q Sequence) sample(t float64) int { return q.setup.Device.samples(t / q.setup.unit()) }

func (q *Sequence) roundToSamples() error {
	s, d := q.setup, q.setup.Device
	if q.Step()*d.SampleRate < 0.5*(1-sampleTolerance) {
		return unplayable("time.step", "%s is under half a sample at %s: it needs a sample rate of %s, or use a step of %s",
			s.FormatTime(q.Step()), s.FormatRate(d.SampleRate), s.FormatRate(1/q.Step()), s.FormatTime(d.time(1)))
	}
	if q.schedule.Total/s.unit()*d.SampleRate > maxSamples {
		return unplayable("time.total", "is more than %.0g samples at %s: shorten it to %s, or lower the sample rate",
			float64(maxSamples), s.FormatRate(d.SampleRate), s.FormatTime(d.time(maxSamples)))
	}
	times := append(q.schedule.Edges, q.schedule.Total)
	previous, previousTime := 0, 0.0
	for i, t := range times {
		sample, wanted := q.sample(t), t/s.unit()
		if sample <= previous {
			return unplayable("time.step", "the run of %s that ends at %s falls between two samples at %s: it needs a sample rate of %s, or use runs of at least %s",
				s.FormatTime(wanted-previousTime), s.FormatTime(wanted), s.FormatRate(d.SampleRate), s.FormatRate(1/(wanted-previousTime)), s.FormatTime(d.time(1)))
		}
		if moved := math.Abs(d.time(sample) - wanted); moved > timeNoise*wanted {
			q.rounding = max(q.rounding, moved)
		}
		times[i] = d.time(sample) * s.unit()
		previous, previousTime = sample, wanted
	}
	q.schedule.Total = times[len(times)-1]
	copy(q.schedule.Edges, times)
	return nil
}

// checkRuns keeps the device's shortest run, and flux pulses apart and inside the schedule.
func (q Sequence) checkRuns() error {
	s, d := q.setup, q.setup.Device
	edges, pulse := q.schedule.Edges, d.samples(d.ZDuration)
	start, bit := 0, q.schedule.First
	for i := 0; i <= len(edges); i++ {
		end, first, last := q.sample(q.schedule.Total), i == 0, i == len(edges)
		if !last {
			end = q.sample(edges[i])
		}
		room := 0 // for the halves of pulses that lie in this run
		if !first {
			room += pulse - pulse/2
		}
		if !last {
			room += pulse / 2
		}
		if s.Pulsed() && end-start < room {
			return unplayable("device.z_duration", "the run from %s to %s has no room for σz pulses of %s: it must last %s, or the pulses be shorter",
				s.FormatTime(d.time(start)), s.FormatTime(d.time(end)), s.FormatTime(d.ZDuration), s.FormatTime(d.time(room)))
		}
		// A first or last run at the idle level has no edge at its outer end, so it cannot be too short.
		endless := (first || last) && (s.Pulsed() || s.Protocol == sim.Switch && !bit)
		if !endless && float64(end-start) < d.ShortestRun*d.SampleRate-sampleTolerance {
			return unplayable("device.shortest_run", "the run from %s to %s is too short: this device needs %s between edges",
				s.FormatTime(d.time(start)), s.FormatTime(d.time(end)), s.FormatTime(d.ShortestRun))
		}
		start, bit = end, !bit
	}
	return nil
}
