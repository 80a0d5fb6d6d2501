package exporters_test

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/casimir/casimir/exporters"
	"github.com/casimir/casimir/exporters/internal/cases"
	"github.com/casimir/casimir/sequencer"
	"github.com/casimir/casimir/sim"
)

// hostileName has what ends a string, a comment, a line or a folder in some format.
const hostileName = "=1+1 \"q\" 'q' \\\n stop\r\nplayZero(32); */ $end ]]> </a> & # coding: ascii \"\"\" ../../x %s µ\x00\u2028\\"

// rates returns sample rates that reach each of a format's instruments.
func rates(format string) []float64 {
	return slices.DeleteFunc([]float64{1e9, 100e6, 2.4e9, 12e9, 25e9, 32e9, 50e9, 64e9}, func(rate float64) bool {
		_, err := exporters.Fit(format, cases.Setup(sim.Switch, rate), 15)
		return err != nil
	})
}

func pick[T any](r *rand.Rand, choices ...T) T { return choices[r.IntN(len(choices))] }

// randomSetup draws a set-up that the format can play.
func randomSetup(r *rand.Rand, format string) sequencer.Setup {
	for rate := pick(r, rates(format)...); ; {
		s := anySetup(r, rate)
		if _, err := exporters.Fit(format, s, 1000*s.Cavity/rate); err == nil {
			return s
		}
	}
}

func anySetup(r *rand.Rand, rate float64) sequencer.Setup {
	s := cases.Setup(pick(r, sim.Switch, sim.SigmaZ, sim.SigmaZ), rate)
	s.Name = pick(r, "", "cooldown 7", hostileName)
	d := s.Device
	sample := 1 / d.SampleRate
	d.ZGate, d.ZDuration = pick(r, sequencer.Flux, sequencer.Phase), pick(r, 1.0, 2, 3, 8, 150)*sample
	d.OffLevel = pick(r, 0, 0, 0.2*r.Float64()-0.1)
	d.OnLevel = d.OffLevel + pick(r, 1.0, -1)*(1-math.Abs(d.OffLevel))*pick(r, 1, 0.99999, 0.3+0.7*r.Float64())
	d.ZLevel = pick(r, 1, -1, 0.3+0.7*r.Float64())
	d.DACBits, d.TriggerMarker = pick(r, 0, 8, 14, 16), pick(r, 0, 1, 2, 3)
	d.CouplerDelay, d.ZDelay = pick(r, 0, 0, 2, 40*r.Float64())*sample, pick(r, 0, 0, 1, 40*r.Float64())*sample
	d.MinSamples, d.Granularity = pick(r, 0, 0, 100), pick(r, 0, 0, 10)
	outputs := pick(r, [2]int{1, 2}, [2]int{2, 1}, [2]int{3, 4})
	d.CouplerChannel, d.ZChannel = outputs[0], outputs[1]
	if rate > 26e9 {
		d.DACBits = 8 // as on an M8195A, whose rounding would otherwise move the drive
	}
	return s
}

// randomRuns draws up to most runs of at least shortest samples, with room for
// the set-up's pulses. They mix lengths near the shortest with some up to longest more.
func randomRuns(r *rand.Rand, s sequencer.Setup, most, shortest, longest int) []int {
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
