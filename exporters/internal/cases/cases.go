// Package cases makes the set-ups and schedules that the formats are tested on,
// both by their own readers and by the vendors' tools.
package cases

import (
	"math"
	"math/rand/v2"

	"github.com/casimir/casimir/sequencer"
	"github.com/casimir/casimir/sim"
)

// HostileName has what ends a string, a comment, a line or a folder in some format.
const HostileName = "=1+1 \"q\" 'q' \\\n stop\r\nplayZero(32); */ $end ]]> </a> & # coding: ascii \"\"\" ../../x %s µ\x00\u2028\\"

// Setup is a 25 MHz cavity on a device that has only a sample rate and the job's defaults.
func Setup(protocol sim.Protocol, rate float64) sequencer.Setup {
	return sequencer.Setup{Name: "test", Protocol: protocol, Cavity: 2 * math.Pi * 25e6, Device: &sequencer.Device{
		SampleRate: rate, CouplerChannel: 1, ZChannel: 2, OnLevel: 1, ZLevel: 1, ZGate: sequencer.Flux, ZDuration: 2 / rate,
	}}
}

// Rates returns sample rates that reach each of a format's instrument models. All can play the first.
func Rates(format string) []float64 {
	switch format {
	case "qblox", "qua":
		return []float64{1e9}
	case "seqc":
		return []float64{1e9, 2.4e9, 100e6}
	case "wfmx":
		return []float64{1e9, 25e9, 50e9}
	default:
		return []float64{1e9, 2.4e9, 12e9, 32e9, 64e9}
	}
}

// Runs makes the sequence whose bit, starting as first, lasts these numbers of samples in turn.
func Runs(s sequencer.Setup, first bool, runs ...int) (sequencer.Sequence, error) {
	sample := s.Cavity / s.Device.SampleRate
	schedule, end := sim.Schedule{First: first}, 0
	for _, run := range runs {
		if end > 0 {
			schedule.Edges = append(schedule.Edges, float64(end)*sample)
		}
		end += run
	}
	schedule.Total = float64(end) * sample
	return s.Sequence(schedule, sample)
}

func pick[T any](r *rand.Rand, choices ...T) T { return choices[r.IntN(len(choices))] }

// RandomSetup draws a set-up that the format can play.
func RandomSetup(r *rand.Rand, format string) sequencer.Setup {
	s := Setup(pick(r, sim.Switch, sim.SigmaZ, sim.SigmaZ), pick(r, Rates(format)...))
	s.Name = pick(r, "", "cooldown 7", HostileName)
	d := s.Device
	sample := 1 / d.SampleRate
	d.ZGate, d.ZDuration = pick(r, sequencer.Flux, sequencer.Phase), pick(r, 1.0, 2, 3, 8, 150)*sample
	d.OffLevel = pick(r, 0, 0, 0.2*r.Float64()-0.1)
	d.OnLevel = d.OffLevel + pick(r, 1.0, -1)*(1-math.Abs(d.OffLevel))*pick(r, 1, 0.99999, 0.3+0.7*r.Float64())
	d.ZLevel = pick(r, 1, -1, 0.3+0.7*r.Float64())
	d.DACBits, d.TriggerMarker = pick(r, 0, 8, 14, 16), pick(r, 0, 1, 2)
	d.CouplerDelay, d.ZDelay = pick(r, 0, 0, 2, 40*r.Float64())*sample, pick(r, 0, 0, 1, 40*r.Float64())*sample
	d.MinSamples, d.Granularity = pick(r, 0, 0, 100), pick(r, 0, 0, 10)
	outputs := pick(r, [2]int{1, 2}, [2]int{2, 1}, [2]int{3, 4})
	d.CouplerChannel, d.ZChannel = outputs[0], outputs[1]
	switch {
	case format == "seqc" && outputs[0] == 3 && d.TriggerMarker > 0:
		d.TriggerMarker += 2
	case format == "wfmx" && d.SampleRate > 5e9:
		d.CouplerChannel, d.ZChannel, d.ZGate = 1, 2, sequencer.Phase
	case format == "keysight":
		d.CouplerChannel, d.ZChannel, d.DACBits = 1, 2, 8
		if d.SampleRate < 20e9 {
			d.TriggerMarker, d.DACBits = min(d.TriggerMarker, 1), pick(r, 0, 12)
		} else if d.SampleRate > 50e9 {
			d.ZGate = sequencer.Phase
		}
	}
	return s
}

// RandomRuns draws up to most runs of at least shortest samples, with room for
// the set-up's pulses. They mix lengths near the shortest with some up to longest more.
func RandomRuns(r *rand.Rand, s sequencer.Setup, most, shortest, longest int) []int {
	if s.Pulsed() {
		shortest = max(shortest, int(math.Round(s.Device.ZDuration*s.Device.SampleRate)))
	}
	runs := make([]int, 1+r.IntN(most))
	for i := range runs {
		runs[i] = shortest + r.IntN(pick(r, 1, 4, 20, 100, longest))
	}
	runs[0] += max(0, 4-len(runs)) // a marker needs four samples on a Qblox
	return runs
}
