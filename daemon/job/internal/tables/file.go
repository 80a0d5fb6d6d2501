package tables

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/casimir/casimir/internal/table"
	"github.com/casimir/casimir/internal/text"
)

// headerRows is how far down a file its header may stand.
const headerRows = 200

// ReadFile reads the bytes of t's file, with t's headers and units.
func (k Kind) ReadFile(data []byte, t Table) (Table, error) {
	read, err := k.readFile(data, t)
	if err != nil && t.File != "" {
		err = fmt.Errorf("in %.200q: %w", t.File, err)
	}
	return read, err
}

func (k Kind) readFile(data []byte, t Table) (Table, error) {
	if bytes.HasPrefix(data, []byte("PK\x03\x04")) || bytes.HasPrefix(data, []byte("\xd0\xcf\x11\xe0")) {
		return Table{}, errors.New("this is a workbook or an archive: save the sheet as CSV")
	}
	if len(data) > MaxFileBytes {
		return Table{}, k.tooManyRows()
	}
	decoded, _ := text.Decode(data)
	if strings.ContainsRune(decoded, 0) {
		return Table{}, errors.New("this is not text: save the table as CSV")
	}
	// Some programs put a blank line after each row.
	if decoded = strings.TrimRight(decoded, "\n,; \t"); strings.Count(decoded, "\n") > 2*(k.maxRows+headerRows) {
		return Table{}, k.tooManyRows()
	}
	sheet, err := table.Split(decoded)
	if err != nil {
		return Table{}, err
	}
	s := source{Kind: k, options: t}
	s.layOut(sheet)
	if len(s.rows) > k.maxRows {
		return Table{}, k.tooManyRows()
	}
	return s.read()
}

// layOut finds the header, the row of units and the data.
func (s *source) layOut(sheet table.Sheet) {
	start := firstData(sheet)
	// The header is the row that names most columns. If none names any, it is the last that could.
	best, at := 0, -1
	for i, row := range sheet[:min(start, headerRows)] {
		named := s.named(row)
		switch {
		case named < 2 && (row.Filled() < 2 || row.Numbers() != nil):
		case named > 0 && named >= best:
			best, at = named, i
		case best == 0 && !row.Comment && (at < 0 || !isUnitsRow(row)):
			at = i
		}
	}
	if at >= 0 {
		s.header = sheet[at]
		if at+1 < start && isUnitsRow(sheet[at+1]) {
			at++
			s.units = sheet[at]
		}
	}
	// Rows with faults may stand between a known header and the first sound row. Further rows of words belong to the header.
	for i := start - 1; best > 0 && i > at; i-- {
		if sheet[i].Numbers() != nil || slices.ContainsFunc(sheet[i].Cells, bitsCell.MatchString) {
			start = i
		}
	}
	s.rows = slices.DeleteFunc(slices.Clone(sheet[start:]), func(row table.Row) bool {
		return row.Comment || slices.Equal(row.Cells, s.header.Cells)
	})
	for last := len(s.rows) - 1; last > 0 && isNote(s.rows[last]); last-- {
		s.rows = s.rows[:last]
	}
}

// firstData finds the first row that has numbers where a row from the middle of the numbers has them.
func firstData(sheet table.Sheet) int {
	var numeric []int
	for i, row := range sheet[:min(len(sheet), 2*headerRows)] {
		if row.Numbers() != nil {
			numeric = append(numeric, i)
		}
	}
	if numeric == nil {
		return len(sheet)
	}
	// Settings above the data and sums below them have fewer numbers than the data.
	typical := sheet[slices.MaxFunc(numeric[len(numeric)/2:], func(a, b int) int { return len(sheet[a].Numbers()) - len(sheet[b].Numbers()) })]
	places := typical.Numbers()
	return slices.IndexFunc(sheet, func(row table.Row) bool {
		own := row.Numbers()
		return own != nil && own[0] == places[0] && (len(own) == len(places) || len(row.Cells) == len(typical.Cells) && row.Filled() > 1 && own[0] == 0)
	})
}

// isNote reports whether a row is one cell of words.
func isNote(row table.Row) bool {
	cell := strings.Join(row.Cells, "")
	return row.Filled() == 1 && row.Numbers() == nil && strings.Trim(cell, "b01_ '") != "" && !strings.ContainsAny(cell[:1], "+-.0123456789")
}

func isUnitsRow(row table.Row) bool {
	return slices.ContainsFunc(row.Cells, func(cell string) bool { return isUnit(unwrap(cell)) }) &&
		!slices.ContainsFunc(row.Cells, func(cell string) bool { return table.IsNumber(cell) && cell != "1" })
}
