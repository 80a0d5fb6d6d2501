package calibrate

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/casimir/casimir/sim"
)

// Limits say which bits may be a probe. The numbers guide the making of candidates, and Allows has the last word.
type Limits struct {
	Steps, MinRun        int
	OnSteps, MaxSwitches *int
	Allows               func(sim.Bits) bool
}

// frequency holds a device's, in radians a step.
type frequency struct{ cavity, atom float64 }

// candidates makes up to count different schedules that keep the limits, and may be worth measuring on one of the devices.
func candidates(l Limits, devices []frequency, count int, seed uint64) (pool []sim.Bits) {
	random, seen := rand.New(rand.NewPCG(seed, 1)), map[string]bool{}
	for try := 0; try < 20*count && len(pool) < count; try++ {
		bits := l.fit(l.wave(devices[try%len(devices)], random))
		if text := bits.String(); !seen[text] && len(bits) > 0 && len(bits) <= l.Steps && l.Allows(bits) {
			seen[text], pool = true, append(pool, bits)
		}
	}
	return pool
}

// wave gives the runs of a square wave, in steps and with a run of ones first. Most are near ω_c + ω_a, which excites
// the qubit. Other periods and duty cycles tell the coupling from the line's speed, and a pause makes a Ramsey fringe.
func (l Limits) wave(f frequency, random *rand.Rand) (runs []int) {
	between := func(low, high float64) float64 { return low * math.Pow(high/low, random.Float64()) }
	resonance, steps := f.cavity+f.atom, float64(l.Steps)
	length := steps * between(0.8, 1)
	if random.Float64() < 0.6 {
		length = between(min(2*math.Pi/resonance, steps/2), steps)
	}
	turn := []float64{
		resonance, resonance, resonance, resonance, resonance, resonance / 2, resonance / 3,
		f.cavity, 2 * f.cavity, resonance * between(0.25, 1.5),
	}[random.IntN(10)]
	// A wave of n periods answers to frequencies within about 1/n of its own.
	period := 2 * math.Pi / turn * math.Exp(random.NormFloat64()*min(0.3, 1.5/(turn*length)))
	on := period * between(0.3, 0.7)
	if l.OnSteps != nil && random.Float64() < 0.5 { // few ones are spread over the whole length
		on = min(on, max(float64(l.MinRun), float64(*l.OnSteps)*period/length))
	}
	off := period - on
	// A run that is too short grows by whole periods, which keeps the phase.
	on += period * max(0, math.Ceil((float64(l.MinRun)-0.5-on)/period))
	off += period * max(0, math.Ceil((float64(l.MinRun)-0.5-off)/period))
	pauseAt, pause := length, 0.0
	if random.Float64() < 0.4 {
		pause = length * between(0.05, 0.7)
		pauseAt = (length - pause) / 2
	}
	for time, done := 0.0, 0; time < length; {
		switch {
		case len(runs)%2 == 0:
			time += on
		case time > pauseAt:
			time, pauseAt = time+off+pause, length
		default:
			time += off
		}
		run := max(l.MinRun, int(math.Round(min(time, length)))-done)
		if done += run; done > l.Steps {
			break
		}
		runs = append(runs, run)
	}
	return runs
}

// fit turns runs into bits, with no more than the allowed switches and just the wanted ones.
func (l Limits) fit(runs []int) (bits sim.Bits) {
	if l.MaxSwitches != nil && len(runs) > *l.MaxSwitches+1 {
		runs = runs[:*l.MaxSwitches+1]
	}
	if l.OnSteps != nil {
		runs = withOnes(runs, *l.OnSteps, l.MinRun, l.Steps)
	}
	for i, run := range runs {
		bits = append(bits, slices.Repeat(sim.Bits{i%2 == 0}, run)...)
	}
	return bits
}

// withOnes ends the wave where it has that many ones. If it has too few, its runs of ones grow in turn, and those of zeros make room.
func withOnes(runs []int, ones, minRun, steps int) []int {
	total := 0
	for i := 0; i < len(runs); i += 2 {
		if ones < max(runs[i], minRun) {
			runs = runs[:max(0, i-1)]
			break
		}
		ones -= runs[i]
	}
	for i := 0; ones > 0 && len(runs) > 0; i, ones = i+1, ones-1 {
		runs[2*(i%((len(runs)+1)/2))]++
	}
	for _, run := range runs {
		total += run
	}
	for i := len(runs) - 1 - len(runs)%2; i > 0 && total > steps; i -= 2 {
		cut := min(total-steps, runs[i]-minRun)
		runs[i], total = runs[i]-cut, total-cut
	}
	return runs
}
