package vcd

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/casimir/casimir/exporters/internal/codec"
	"github.com/casimir/casimir/sequencer"
)

// dump reads a file word by word. A wire is only high or low, so the levels come from the device.
type dump struct {
	target codec.Target
	words  []string
	tick   float64
	wires  map[string]string // by code
	state  map[string]bool
	now    uint64
	out    sequencer.Waveforms
}

func read(t codec.Target, folder codec.Folder) (sequencer.Waveforms, error) {
	return codec.ParseText(folder, fileName, func(text string) (sequencer.Waveforms, error) {
		d := dump{target: t, words: strings.Fields(text), wires: map[string]string{}, state: map[string]bool{}}
		if err := d.definitions(); err != nil {
			return sequencer.Waveforms{}, err
		}
		for len(d.words) > 0 {
			if err := d.change(); err != nil {
				return sequencer.Waveforms{}, fmt.Errorf("after #%d: %w", d.now, err)
			}
		}
		err := d.record()
		// The end is the period, and a tick may have rounded it off the clock.
		if t.Device != nil {
			if end := float64(t.Samples(d.out.End)) / t.Device.SampleRate; math.Abs(end-d.out.End) <= d.slack() {
				d.out.End = end
			}
		}
		return d.out, err
	})
}

// command takes the words up to $end.
func (d *dump) command() ([]string, error) {
	end := slices.Index(d.words, "$end")
	if end < 1 {
		return nil, errors.New("a command is missing, or its $end")
	}
	words := d.words[:end]
	d.words = d.words[end+1:]
	return words, nil
}

func (d *dump) definitions() error {
	for {
		words, err := d.command()
		if err != nil {
			return err
		}
		switch words[0] {
		case "$comment", "$date", "$version", "$scope", "$upscope":
		case "$timescale":
			err = d.timescale(strings.Join(words[1:], ""))
		case "$var":
			err = d.declare(words)
		case "$enddefinitions":
			if d.tick == 0 || len(d.wires) != len(wires(d.target)) {
				return fmt.Errorf("a $timescale and the wires %s must be defined", strings.Join(wires(d.target), ", "))
			}
			return nil
		default:
			err = fmt.Errorf("the command %.40q is not one that Casimir can replay", words[0])
		}
		if err != nil {
			return err
		}
	}
}

func (d *dump) timescale(text string) error {
	unit := strings.TrimLeft(text, "01")
	thousands := slices.Index(units(), unit)
	tens := slices.Index([]string{"1", "10", "100"}, strings.TrimSuffix(text, unit))
	if thousands < 0 || tens < 0 {
		return fmt.Errorf("the timescale %.40q is not 1, 10 or 100 of a unit from fs to s", text)
	}
	d.tick = math.Pow10(finest + 3*thousands + tens)
	return nil
}

func (d *dump) declare(words []string) error {
	if len(words) != 5 || words[1] != "wire" || words[2] != "1" || !slices.Contains(wires(d.target), words[4]) {
		return fmt.Errorf("%.80q is not a one-bit wire that the job uses", strings.Join(words, " "))
	}
	for code, wire := range d.wires {
		if code == words[3] || wire == words[4] {
			return fmt.Errorf("the wire %s needs a name and a code of its own", words[4])
		}
	}
	d.wires[words[3]] = words[4]
	return nil
}

func (d *dump) change() error {
	word := d.words[0]
	if word == "$comment" {
		_, err := d.command()
		return err
	}
	d.words = d.words[1:]
	switch wire := d.wires[word[1:]]; {
	case word == "$dumpvars" || word == "$end":
	case word[0] == '#':
		next, err := strconv.ParseUint(word[1:], 10, 64)
		if err != nil || next < d.now {
			return fmt.Errorf("%.40q is not a later time", word)
		}
		if next > d.now {
			err = d.record()
		}
		d.now = next
		return err
	case wire != "" && (word[0] == '0' || word[0] == '1'):
		d.state[wire] = word[0] == '1'
	default:
		return fmt.Errorf("%.40q does not set a wire to 0 or 1", word)
	}
	return nil
}

// slack is how far a tick may have rounded a time.
func (d *dump) slack() float64 { return min(d.tick/2, accuracy*resolution(d.target)) }

// record adds the wires' state at the present time.
func (d *dump) record() error {
	if len(d.state) != len(d.wires) {
		return errors.New("every wire needs a value at #0")
	}
	if d.state[invert] && !d.state[coupler] {
		return errors.New("invert is high while the coupler is off")
	}
	d.out.End = float64(d.now) * d.tick
	add := func(trace *sequencer.Trace, high bool, highLevel, level float64) {
		if high {
			level = highLevel
		}
		*trace = append(*trace, sequencer.Change{Time: d.out.End, Level: level, TimeSlack: d.slack()})
	}
	levels := d.target.Levels()
	if d.state[invert] {
		levels.On = levels.Inverted
	}
	add(&d.out.Coupler, d.state[coupler], levels.On, levels.Off)
	add(&d.out.Z, d.state[z], levels.Gate, levels.ZOff)
	add(&d.out.Trigger, d.state[trigger], 1, 0)
	add(&d.out.Readout, d.state[readout], 1, 0)
	return nil
}
