package tables

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"

	"github.com/casimir/casimir/daemon/job/internal/document"
	"github.com/casimir/casimir/daemon/job/internal/units"
	"github.com/casimir/casimir/internal/table"
)

// source is a table's cells as they were given, in a file or inline.
type source struct {
	Kind
	options       Table
	header, units table.Row // no cells: there is none
	rows          []table.Row
	inline        bool
}

func (s *source) where(row table.Row) string {
	if s.inline {
		return fmt.Sprintf("row %d", row.Line)
	}
	return fmt.Sprintf("line %d", row.Line)
}

// read checks every cell, and gives the columns in their one clean form.
func (s *source) read() (Table, error) {
	if len(s.rows) == 0 {
		return Table{}, errors.New("there are no rows with numbers")
	}
	places, err := s.places()
	if err != nil {
		return Table{}, err
	}
	if err := s.checkWidths(); err != nil {
		return Table{}, err
	}
	cells := make([][]string, len(places))
	for i, place := range places {
		for _, row := range s.rows {
			if place >= 0 {
				cells[i] = append(cells[i], row.Cell(place))
			}
		}
	}
	t := Table{Columns: map[string][]string{}}
	for i, c := range s.columns {
		switch {
		case c.optional && strings.Join(cells[i], "") == "":
		case c.measure == bits:
			t.Columns[c.name], err = s.readBits(cells[i])
		default:
			t.Columns[c.name], err = s.readNumbers(c, places[i], cells[i], cells)
		}
		if err != nil {
			return Table{}, err
		}
	}
	switch {
	case s.sorted:
		err = s.sort(t)
	case s.complete != nil:
		err = s.complete(t)
	}
	if err == nil && len(s.rows) < s.minRows {
		err = fmt.Errorf("the table needs %d rows at least, and has %d", s.minRows, len(s.rows))
	}
	return t, err
}

// checkWidths finds decimal commas between commas, which would move every later cell.
func (s *source) checkWidths() error {
	width := len(s.header.Cells)
	if s.header.Cells == nil || s.header.Comment {
		width = len(s.rows[len(s.rows)/2].Cells)
	}
	for _, row := range s.rows {
		if len(row.Cells) > width && slices.ContainsFunc(row.Cells[width:], table.IsNumber) {
			return fmt.Errorf("%s has more numbers than the table has columns: decimal commas need semicolons between the cells, or quotes", s.where(row))
		}
	}
	return nil
}

func (s *source) readNumbers(c column, place int, cells []string, all [][]string) ([]string, error) {
	unit, err := s.unitOf(c, place)
	if err != nil {
		return nil, fmt.Errorf("column %s: %w", c.name, err)
	}
	mark := ""
	if !s.inline && slices.ContainsFunc(cells, func(cell string) bool { return strings.ContainsAny(cell, ".,") }) {
		if mark = table.DecimalMark(cells); mark == "" {
			mark = table.DecimalMark(slices.Concat(all...))
		}
	}
	clean := make([]string, len(cells))
	bare, withUnit, signalUnit := -1, -1, unit
	for i, cell := range cells {
		q, own, err := c.read(cell, mark, unit)
		if signalUnit = cmp.Or(signalUnit, own); err == nil && c.measure == signal && own != "" && own != signalUnit {
			err = fmt.Errorf("%.40q is not in %s as the others are: use one unit", cell, signalUnit)
		}
		if err != nil {
			return nil, fmt.Errorf("%s, column %s: %w", s.where(s.rows[i]), c.name, err)
		}
		if clean[i] = q.String(); q.Unit.Dimension != units.Bare {
			withUnit = i
		} else if q.Value != 0 {
			bare = i
		}
	}
	if bare >= 0 && withUnit >= 0 {
		return nil, fmt.Errorf("%s, column %s: %.40q has no unit, and %.40q has one: give each its unit", s.where(s.rows[bare]), c.name, cells[bare], cells[withUnit])
	}
	return clean, nil
}

// unitOf is the unit of the cells that have none of their own.
func (s *source) unitOf(c column, place int) (string, error) {
	inHeader := s.headerUnit(place)
	unit, named := s.options.Units[c.name]
	if !named {
		unit = inHeader
	}
	if slices.Contains(noUnit, document.Fold(unit)) {
		unit = ""
	}
	switch {
	case c.measure == signal, unit == "" && c.measure == plain, unit == "%" && (c.measure == plain || c.measure == level):
		return unit, nil
	case c.measure == plain:
		return "", fmt.Errorf(`%.20q is no unit for it: give plain numbers`, unit)
	}
	parsed, err := parseUnit(unit)
	if err != nil || unit != "" && !c.measure.fits(parsed.Dimension) {
		return "", fmt.Errorf("%.20q is no unit for it: name the right one, as in units = { %s = %q }", unit, c.name, c.measure.usualUnit())
	}
	if other, _ := parseUnit(inHeader); c.measure.fits(other.Dimension) && other != parsed {
		return "", fmt.Errorf("the header says %s and units says %.20q: correct one of them", other.Symbol, unit)
	}
	return parsed.Symbol, nil
}

func (m measure) usualUnit() string {
	return map[measure]string{level: "V", time: "ns", frequency: "MHz"}[m]
}

// read converts one cell. It also gives the unit that the cell itself has.
func (c column) read(cell, mark, unit string) (q units.Quantity, own string, err error) {
	if cell == "" {
		return q, "", errors.New("the cell is empty: fill it in, or remove the row")
	}
	number, own, err := table.Number(cell, mark)
	if err != nil {
		return q, "", err
	}
	switch unit = cmp.Or(own, unit); {
	case c.measure == signal && own != "" && !isUnit(own):
		err = fmt.Errorf("%.40q is not a number", cell)
	case c.measure == signal && own != "%":
		q.Value, err = units.Number(number)
	case c.measure == signal, c.measure == plain, c.measure == level && unit == "%":
		q.Value, err = units.Number(number + " " + unit)
	default:
		if q, err = units.Parse(number + " " + unit); err == nil && unit != "" && !c.measure.fits(q.Unit.Dimension) {
			err = fmt.Errorf("%.40q has the wrong kind of unit: use one such as %s", cell, c.measure.usualUnit())
		}
	}
	// Oscilloscopes write 9.9e37 for a sample that is off their scale.
	if err == nil && math.Abs(q.Base()) > 1e30 {
		err = fmt.Errorf("%.40q is too large to be a measurement", cell)
	}
	if err == nil && c.check != nil && q.Unit.Dimension == units.Bare {
		err = c.check(q.Value)
	}
	return q, own, err
}

var bitsCell = regexp.MustCompile(`^(0?[bB])?([01][01_ ]*)$`)

// readBits keeps bits as text. A spreadsheet takes unmarked bits for a number, drops their leading zeros and keeps 15 digits.
func (s *source) readBits(cells []string) ([]string, error) {
	const spreadsheetDigits = 15
	const advice = "write a b before the bits, as in b0110, so that a spreadsheet keeps them as text"
	clean := make([]string, len(cells))
	keptAsText, shortest, longest := s.inline, -1, 0
	for i, cell := range cells {
		parts := bitsCell.FindStringSubmatch(table.Unquote(cell))
		switch {
		case parts == nil && table.IsNumber(cell) && strings.ContainsAny(cell, "eE.,"):
			return nil, fmt.Errorf("%s, column bits: %.40q has been turned into a number: %s", s.where(s.rows[i]), cell, advice)
		case parts == nil:
			return nil, fmt.Errorf("%s, column bits: %.40q is not a string of 0 and 1", s.where(s.rows[i]), cell)
		}
		clean[i] = strings.NewReplacer("_", "", " ", "").Replace(parts[2])
		if clean[i] != cell {
			continue
		}
		keptAsText = keptAsText || len(cell) > 1 && cell[0] == '0' || strings.LastIndexByte(cell, '1') >= spreadsheetDigits
		if shortest < 0 || len(cell) < len(cells[shortest]) {
			shortest = i
		}
		longest = max(longest, len(cell))
	}
	if !keptAsText && shortest >= 0 && (len(cells[shortest]) < longest || longest > spreadsheetDigits) {
		return nil, fmt.Errorf("%s, column bits: %.40q may have lost its leading zeros or its last digits: %s", s.where(s.rows[shortest]), cells[shortest], advice)
	}
	return clean, nil
}

// sort orders the rows by the first column.
func (s *source) sort(t Table) error {
	name := s.columns[0].name
	values, order := t.Floats(name), make([]int, len(s.rows))
	for i := range order {
		order[i] = i
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(values[a], values[b]) })
	for i, row := range order[1:] {
		if before := order[i]; values[before] == values[row] {
			return fmt.Errorf("%s repeats the %s %s of %s: keep one of the two rows, or their mean", s.where(s.rows[row]), name, t.Columns[name][row], s.where(s.rows[before]))
		}
	}
	for name, cells := range t.Columns {
		t.Columns[name] = make([]string, len(cells))
		for i, row := range order {
			t.Columns[name][i] = cells[row]
		}
	}
	return nil
}
