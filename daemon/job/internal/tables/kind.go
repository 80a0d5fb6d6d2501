package tables

import (
	"errors"
	"fmt"
	"math"
	"reflect"

	"github.com/casimir/casimir/daemon/job/internal/document"
	"github.com/casimir/casimir/daemon/job/internal/units"
)

// MaxFileBytes is the size of the largest file.
const MaxFileBytes = 8 << 20

const bitsColumn = "bits"

// measure is what a column's cells hold.
type measure int

const (
	plain     measure = iota // a number with no unit, or a percentage
	level                    // a fraction of full scale, or volts
	signal                   // a number whose unit does not matter
	time                     // in cavity units if bare
	frequency                // in cavity units if bare
	bits
)

// column is one that a kind of table may have.
type column struct {
	name     string
	measure  measure
	optional bool
	aliases  []string                  // other headers that mean it
	check    func(value float64) error // of a bare number; nil: any
}

// Kind is what one sort of table must hold.
type Kind struct {
	columns          []column
	sorted           bool // by the first column, in which no value may be repeated
	minRows, maxRows int
	example          string
	complete         func(Table) error // says whether the optional columns go together
}

var kinds = map[string]Kind{
	"step_response": {
		columns: []column{
			{name: "time", measure: time, aliases: []string{"t", "times", "duration", "delay"}},
			{name: "response", measure: signal, aliases: []string{"step_response", "amplitude", "voltage", "signal"}},
		},
		// A job's limit of 1 MiB holds this many rows with all their digits.
		sorted: true, minRows: 8, maxRows: 20_000,
		example: `{ time = ["1 ns", "2 ns"], response = [0.94, 0.95] }`,
	},
	"coupler_curve": {
		columns: []column{
			{name: "level", measure: level, aliases: []string{"levels", "amplitude", "voltage"}, check: within(-1, 1, "a level is a fraction of full scale, from -1 to 1, or has the unit V")},
			{name: "coupling", measure: frequency, aliases: []string{"g"}},
			{name: "atom_shift", measure: frequency, optional: true, aliases: []string{"qubit_shift"}},
			{name: "cavity_shift", measure: frequency, optional: true, aliases: []string{"resonator_shift"}},
		},
		sorted: true, minRows: 2, maxRows: 2000,
		example: `{ level = [0, 0.4], coupling = ["0 MHz", "2.5 MHz"] }`,
	},
	"data": {
		columns: []column{
			{name: bitsColumn, measure: bits},
			{name: "atom_excitation", optional: true, check: within(0, 1, "give the share of shots from 0 to 1, and write a percentage with %")},
			{name: "shots", optional: true, check: wholeAndPositive},
			{name: "photons", optional: true},
			{name: "sigma", optional: true, check: within(math.SmallestNonzeroFloat64, math.Inf(1), "give a standard error above 0")},
		},
		minRows: 1, maxRows: 2000,
		example:  `{ bits = ["0110", "1101"], atom_excitation = [0.12, 0.31], shots = [4000, 4000] }`,
		complete: pairedMeasurements,
	},
}

// KindOf gives the kind that a member's tag names.
func KindOf(tag reflect.StructTag) Kind { return kinds[tag.Get("table")] }

// Names lists the columns that the kind may have.
func (k Kind) Names() (names []string) {
	for _, c := range k.columns {
		names = append(names, c.name)
	}
	return names
}

func (k Kind) tooManyRows() error {
	return fmt.Errorf("the table is %w: it may have %d rows at most, in a file of at most %d MiB. Average neighbouring rows, or leave some out", document.ErrTooLarge, k.maxRows, MaxFileBytes>>20)
}

func within(low, high float64, advice string) func(float64) error {
	return func(value float64) error {
		if value < low || value > high {
			return fmt.Errorf("%g is out of range: %s", value, advice)
		}
		return nil
	}
}

func wholeAndPositive(value float64) error {
	if value < 1 || value != math.Trunc(value) {
		return fmt.Errorf("%g is no count: give a whole number above 0", value)
	}
	return nil
}

func pairedMeasurements(t Table) error {
	switch {
	case t.Has("atom_excitation") && !t.Has("shots"):
		return errors.New("atom_excitation needs a column shots, with the number of shots in each row")
	case t.Has("photons") && !t.Has("sigma"):
		return errors.New("photons needs a column sigma, with the standard error in each row")
	case !t.Has("atom_excitation") && !t.Has("photons"):
		return errors.New("there are no measurements: fill in atom_excitation and shots, or photons and sigma")
	}
	return nil
}

// fits reports whether a column of this measure may have the unit.
func (m measure) fits(d units.Dimension) bool {
	return m == level && d == units.Voltage || m == time && d == units.Time || m == frequency && (d == units.Frequency || d == units.Angular)
}
