// Package vcd is a value change dump (IEEE 1364) with one wire for each thing
// that can be on or off. Use it through package exporters.
package vcd

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/casimir/casimir/exporters/internal/codec"
	"github.com/casimir/casimir/sequencer"
)

const (
	fileName = "schedule.vcd"
	finest   = -15 // a tick is 10^n seconds, down to 1 fs
	// accuracy is the share of [resolution] by which a tick may round an edge.
	accuracy = 1e-3
	maxTicks = 1 << 62
)

// The wires. Each one's initial is its code in the file.
const (
	coupler = "coupler" // the line is not idle
	invert  = "invert"  // it is at its inverted level
	z       = "z"
	trigger = "trigger"
	readout = "readout"
)

// Codec returns the format for the registry.
func Codec() codec.Codec {
	return codec.Codec{
		Name:         "vcd",
		Description:  "Value change dump for logic viewers and TTL pattern generators",
		Needs:        codec.PhysicalUnits,
		RepeatsWhole: true,
		Check:        check,
		Write:        write,
		Read:         read,
	}
}

func units() []string { return []string{"fs", "ps", "ns", "us", "ms", "s"} }

func wires(t codec.Target) []string {
	names := []string{coupler}
	if t.Pulsed() {
		names = append(names, z)
	} else if t.Inverts() {
		names = append(names, invert)
	}
	if t.Device != nil && t.Device.TriggerMarker > 0 {
		names = append(names, trigger)
	}
	if t.ReadoutMarker() > 0 {
		names = append(names, readout)
	}
	return names
}

// resolution is the time against which a tick must be short: a sample, or 1/ω_c with no device.
func resolution(t codec.Target) float64 {
	if t.Device != nil {
		return 1 / t.Device.SampleRate
	}
	return 1 / t.Cavity
}

// waveforms are one period long where there is a period.
func waveforms(q sequencer.Sequence) sequencer.Waveforms {
	w := q.Waveforms()
	if w.Repeat != nil {
		w.End = max(w.End, w.Repeat.Period)
	}
	return w
}

func check(t codec.Target, q sequencer.Sequence) error {
	if t.Predistorted() {
		return codec.Unplayable("device.predistortion", "a vcd file's wires are only high or low, so it cannot hold predistorted samples: export other formats")
	}
	if least := math.Pow10(finest) / accuracy; resolution(t) < least {
		return codec.Unplayable("export.formats", "vcd counts in femtoseconds, too coarse for this job: it needs samples, or 1/ω_c, of at least %s", t.FormatTime(least))
	}
	if ticks := waveforms(q).End / (resolution(t) * accuracy / 1000); ticks > maxTicks {
		return codec.Unplayable("time.total", "is too long for the counter of a vcd file")
	}
	return nil
}

type event struct {
	time float64
	wire string
	high bool
}

func events(t codec.Target, w sequencer.Waveforms) (all []event) {
	levels := t.Levels()
	for _, c := range w.Coupler {
		on := c.Level != levels.Off
		all = append(all, event{c.Time, coupler, on}, event{c.Time, invert, on && c.Level != levels.On})
	}
	for _, c := range w.Z {
		all = append(all, event{c.Time, z, c.Level != levels.ZOff})
	}
	for _, c := range w.Trigger {
		all = append(all, event{c.Time, trigger, c.Level != 0})
	}
	for _, c := range w.Readout {
		all = append(all, event{c.Time, readout, c.Level != 0})
	}
	slices.SortStableFunc(all, func(a, b event) int { return cmp.Compare(a.time, b.time) })
	return all
}

// tickExponent picks the longest tick that is exact or accurate enough, since
// some viewers make a sample of every tick.
func tickExponent(t codec.Target, all []event, end float64) (int, error) {
	for exponent := 0; exponent >= finest && end/math.Pow10(exponent) <= maxTicks; exponent-- {
		tick := math.Pow10(exponent)
		exact, apart, previous := true, true, 0.0
		for _, e := range append(all, event{time: end}) {
			ticks := e.time / tick
			exact = exact && math.Abs(ticks-math.Round(ticks)) <= 1e-14*ticks
			apart = apart && (e.time == previous || math.Round(ticks) != math.Round(previous/tick))
			previous = e.time
		}
		if apart && (exact || tick <= resolution(t)*accuracy/10 || exponent == finest) {
			return exponent, nil
		}
	}
	return 0, codec.Unplayable("constraints.min_run", "two edges are too close together for the ticks of a vcd file: set a shortest run")
}

func write(t codec.Target, q sequencer.Sequence) ([]codec.File, error) {
	w := waveforms(q)
	all := events(t, w)
	exponent, err := tickExponent(t, all, w.End)
	if err != nil {
		return nil, err
	}
	var text strings.Builder
	fmt.Fprintf(&text, "$comment Casimir schedule %s $end\n", t.Label())
	fmt.Fprintf(&text, "$timescale %g %s $end\n$scope module casimir $end\n", math.Pow10((exponent-finest)%3), units()[(exponent-finest)/3])
	for _, wire := range wires(t) {
		fmt.Fprintf(&text, "$var wire 1 %c %s $end\n", wire[0], wire)
	}
	text.WriteString("$upscope $end\n$enddefinitions $end\n")

	digits := map[bool]string{false: "0", true: "1"}
	state, dumped := map[string]bool{}, map[string]bool{}
	for now := 0.0; ; {
		for ; len(all) > 0 && all[0].time == now; all = all[1:] {
			state[all[0].wire] = all[0].high
		}
		fmt.Fprintf(&text, "#%.0f\n", now/math.Pow10(exponent))
		for _, wire := range wires(t) {
			if now == 0 || state[wire] != dumped[wire] {
				text.WriteString(digits[state[wire]] + wire[:1] + "\n")
			}
			dumped[wire] = state[wire]
		}
		switch {
		case len(all) > 0:
			now = all[0].time
		case now < w.End:
			now = w.End
		default:
			return []codec.File{{Name: fileName, Data: []byte(text.String())}}, nil
		}
	}
}
