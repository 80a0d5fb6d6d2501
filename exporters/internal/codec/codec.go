// Package codec is what a format gives to the registry, and the rules that all formats share.
package codec

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/casimir/casimir/sequencer"
)

// MaxFileSamples is the longest waveform that a format stores sample by sample.
// Some instruments hold more, but a job's files must fit in memory.
const MaxFileSamples = 1 << 25

// Needs is the least that a format must know about the set-up.
type Needs int

// The needs, each including the one before.
const (
	Nothing Needs = iota
	Seconds       // a physical cavity frequency
	Clock         // a device
)

// Idle says what the coupler's output does outside the file. It matters for an off_level other than 0.
type Idle int

// The ways to idle.
const (
	IdleAtOff       Idle = iota // the file sets the idle level, or drives no output
	IdleAtLastLevel             // 0 until the file has played, and then its last sample
	IdleAtZero                  // 0 before and after
)

// Codec is one format.
type Codec struct {
	Name, Description string
	Needs             Needs
	Models            []Model // in order of preference; none for a neutral format
	// BytesPerSample is the memory that writing and reading back take, copies included.
	// It is 0 for a format whose size follows the edges alone.
	BytesPerSample float64
	Idle           Idle

	// Fit is given the always-on sequence of the wanted duration. Nil means no limits.
	Fit   func(Target, sequencer.Sequence) (Limits, error)
	Write func(Target, sequencer.Sequence) ([]File, error)
	Read  func(Target, Folder) (sequencer.Waveforms, error)
}

// Limits are enough for a schedule to be written.
type Limits struct {
	ShortestRun int // samples
	MaxEdges    int // 0: any number
}

// File is named relative to its format's folder.
type File struct {
	Name string
	Data []byte
}

// Warnings say what the user must do because the file cannot.
func (c Codec) Warnings(t Target) []string {
	var warnings []string
	if levels := t.Levels(); levels.Off != 0 && c.Idle == IdleAtZero {
		warnings = append(warnings, fmt.Sprintf("the %s export cannot hold off_level, %.6g, before and after it plays, and an offset on the instrument would add to its samples: "+
			"set the output's offset to that share of full scale, and run the job again with off_level = 0 and on_level = %.6g", c.Name, levels.Off, levels.On-levels.Off))
	} else if levels.Off != 0 && c.Idle == IdleAtLastLevel {
		warnings = append(warnings, fmt.Sprintf("the %s export leaves the coupler at off_level, %.6g, but finds it at 0 after loading: "+
			"play it once before you measure, and set no offset for that level, which is in the samples", c.Name, levels.Off))
	}
	if t.Model.Caveat != "" && !strings.EqualFold(t.Device.Instrument, t.Model.Name) {
		warnings = append(warnings, fmt.Sprintf("the %s export is for the %s: %s", c.Name, t.Model.Name, t.Model.Caveat))
	}
	if bits := t.Resolution(); bits > 0 && (t.Device.DACBits == 0 || t.Device.DACBits > bits) {
		if moved := t.movedLevel(bits); moved != "" {
			warnings = append(warnings, fmt.Sprintf("the %s export is replayed unrounded, but %s", c.Name, moved))
		}
	}
	return warnings
}

// Label is the job's name as one short line of quoted ASCII, without the
// characters that end a comment or start a command in any format.
func Label(s sequencer.Setup) string {
	const longest = 100
	name := []rune(s.Name)
	if len(name) > longest {
		name = append(name[:longest], []rune("...")...)
	}
	var label strings.Builder
	for _, c := range strconv.QuoteToASCII(string(name)) {
		if strings.ContainsRune("$*#:;@<>&{}", c) {
			fmt.Fprintf(&label, `\x%02x`, c)
		} else {
			label.WriteRune(c)
		}
	}
	return label.String()
}

// Decimal writes the shortest number without an exponent that reads back as the same value.
func Decimal(value float64) string { return strconv.FormatFloat(value, 'f', -1, 64) }

// Float writes a number that no language takes for an integer.
func Float(value float64) string {
	text := strconv.FormatFloat(value, 'g', -1, 64)
	if !strings.ContainsAny(text, ".e") {
		text += ".0"
	}
	return text
}

// Tidy rounds to 15 digits, so that 3 × 0.2 is written as 0.6.
func Tidy(value float64) float64 {
	tidy, _ := strconv.ParseFloat(strconv.FormatFloat(value, 'e', 14, 64), 64) // its own output always parses
	return tidy
}

// Unplayable returns the error for valid values that an instrument cannot play.
func Unplayable(field, format string, args ...any) error {
	return &sequencer.Error{Field: field, Message: fmt.Sprintf(format, args...), Unplayable: true}
}

func invalid(field, format string, args ...any) error {
	return &sequencer.Error{Field: field, Message: fmt.Sprintf(format, args...)}
}
