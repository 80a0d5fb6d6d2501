// Package codec is what a format tells package exporters about itself, and the
// rules that all formats share: which instrument plays a set-up, how long a
// waveform must be, and how a DAC rounds a level.
//
// Lengths are counted in samples, and levels are fractions of full scale. Readers
// must go on taking all that was ever written, so a rule that only stops new files
// belongs in [Codec.Check], and not in [Codec.Target].
package codec

import (
	"fmt"

	"github.com/casimir/casimir/sequencer"
)

// Codec is one format.
type Codec struct {
	Name, Description string
	Needs             Needs
	Instruments       []Instrument // in order of preference; none if the format is for no particular one
	Idle              Idle
	OnlyNamed         bool // an instrument is taken only if the device names it

	// RepeatsWhole marks a format with no loops. Its files are one period long, and settings.json repeats them.
	RepeatsWhole bool
	// StatesFilters marks a format that says what the filters must undo, for no instrument in particular.
	StatesFilters bool

	// BytesPerSample is the memory that writing and reading back take, copies included.
	// It is 0 for a format whose size follows the edges alone.
	BytesPerSample float64
	// Loader is the Python source of the export's load.py, if it has one. See [Codec.WriteLoader].
	Loader string

	// Check refuses a set-up or a duration that no schedule could be written for.
	// It runs before Limits and before Write. Nil refuses nothing.
	Check func(Target, sequencer.Sequence) error
	// Limits is given the always-on sequence of the wanted duration. Nil means no limits.
	Limits func(Target, sequencer.Sequence) (Limits, error)
	// Warn adds the format's own warnings. Nil has none.
	Warn  func(Target) []string
	Write func(Target, sequencer.Sequence) ([]File, error)
	Read  func(Target, Folder) (sequencer.Waveforms, error)
}

// Needs is the least that a format must know about the set-up. The zero value is nothing.
type Needs int

// The needs. The second includes the first.
const (
	PhysicalUnits Needs = iota + 1 // a cavity frequency in Hz
	SampleRate                     // a device
)

// Idle says what an output does outside the file. It matters for an idle level other than 0.
type Idle int

// The ways to idle. With the zero value, the file sets the idle level or drives no output.
const (
	IdleAtLastLevel Idle = iota + 1 // 0 until the file has played, and then its last sample
	IdleAtZero                      // 0 before and after
)

// Limits are such that every schedule within them can be written.
type Limits struct {
	ShortestRun int // samples
	MaxEdges    int // 0: any number
}

// File is named relative to its format's folder.
type File struct {
	Name string
	Data []byte
}

// Unplayable returns the error for valid values that an instrument cannot play.
func Unplayable(field, format string, args ...any) error {
	return &sequencer.Error{Field: field, Message: fmt.Sprintf(format, args...), Unplayable: true}
}

// Invalid returns the error for a value that is missing or makes no sense.
func Invalid(field, format string, args ...any) error {
	return &sequencer.Error{Field: field, Message: fmt.Sprintf(format, args...)}
}
