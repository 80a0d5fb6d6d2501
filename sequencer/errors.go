package sequencer

import (
	"fmt"

	"github.com/dustin/go-humanize"
)

// Error says which value stops a schedule from being played, and what would work.
type Error struct {
	Field      string // a key of the job, such as "device.rise_time"
	Message    string
	Unplayable bool // the values are valid, but this device cannot play them
}

func (e *Error) Error() string { return e.Field + ": " + e.Message }

func invalid(field, format string, args ...any) error {
	return &Error{Field: field, Message: fmt.Sprintf(format, args...)}
}

func unplayable(field, format string, args ...any) error {
	return &Error{Field: field, Message: fmt.Sprintf(format, args...), Unplayable: true}
}

// FormatTime writes a time of this set-up as a job would: "2.5 ns", or a bare
// number where everything is in cavity units.
func (s Setup) FormatTime(t float64) string { return s.withUnit(t, "s") }

// FormatRate writes a sample rate of this set-up as a job would: "2.4 GS/s".
func (s Setup) FormatRate(rate float64) string { return s.withUnit(rate, "S/s") }

func (s Setup) withUnit(value float64, unit string) string {
	if s.Cavity == 0 {
		return fmt.Sprintf("%.9g", value)
	}
	// The extra 1e-12 keeps 1 ns less a rounding error from printing as 1000 ps.
	scaled, prefix := humanize.ComputeSI(value * (1 + 1e-12))
	if prefix == "" {
		scaled = value
	}
	return fmt.Sprintf("%.9g %s%s", scaled, prefix, unit)
}
