// Package table reads CSV files as people and spreadsheets save them. [Split] gives the cells of
// a file whose header is not known, and [Number] reads one of them.
//
// [Parse] reads columns of numbers under a known header. It takes commas, semicolons, tabs or bars between cells,
// decimal commas, quotes, a title, blank rows and further columns.
// It knows no units and keeps the rows' order. Every number that it returns is finite, and an error in a row names its line.
package table

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode"
)

// Table has at least one row, and a value in each column for each row.
type Table struct {
	Columns []Column // in the order in which they were asked for
	Lines   []int    // each row's line in the file, from 1
}

// header says where the wanted columns are.
type header struct {
	line      int
	separator rune
	cells     []string // in lower case
	places    []int    // among the cells, of each wanted column
}

// Parse reads the columns with these lower-case names. The text must have "\n" line ends.
func Parse(text string, names ...string) (Table, error) {
	h, body, err := findHeader(text, names)
	if err != nil {
		return Table{}, err
	}
	t, rows := Table{Columns: make([]Column, len(names))}, newReader(body, h.separator)
	for {
		cells, err := rows.Read()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return Table{}, err
		}
		line, _ := rows.FieldPos(0)
		if err := t.addRow(cells, h, h.line+line); err != nil {
			return Table{}, fmt.Errorf("line %d: %w", h.line+line, err)
		}
	}
	if len(t.Lines) == 0 {
		return Table{}, errors.New("there are no rows under the header")
	}
	return t, nil
}

func (t *Table) addRow(cells []string, h header, line int) error {
	filled := func(cell string) bool { return trim(cell) != "" }
	if !slices.ContainsFunc(cells, filled) {
		return nil
	}
	if slices.ContainsFunc(cells[min(len(h.cells), len(cells)):], filled) {
		return errors.New("there are more cells than the header has: decimal commas need semicolons between the cells, or quotes")
	}
	for i, place := range h.places {
		if place >= len(cells) {
			return fmt.Errorf("there is no cell for %s", h.cells[place])
		}
		if err := t.Columns[i].add(cells[place]); err != nil {
			return fmt.Errorf("column %s: %w", h.cells[place], err)
		}
	}
	t.Lines = append(t.Lines, line)
	return nil
}

// findHeader returns the first line that some separator splits into all the names, and the text after it.
func findHeader(text string, names []string) (h header, body string, err error) {
	const lastLine = 50
	h.places = make([]int, len(names))
	for h.line, body = 1, text; body != "" && h.line <= lastLine; h.line++ {
		var line string
		line, body, _ = strings.Cut(body, "\n")
		for _, h.separator = range ",;\t|" {
			h.cells, _ = newReader(line, h.separator).Read() // a line that does not parse is no header
			for i, cell := range h.cells {
				h.cells[i] = strings.ToLower(trim(cell))
			}
			for i, name := range names {
				h.places[i] = slices.Index(h.cells, name)
			}
			if !slices.Contains(h.places, -1) {
				return h, body, h.checkUnique()
			}
		}
	}
	return h, "", fmt.Errorf("the header %s is missing", strings.Join(names, ","))
}

func (h header) checkUnique() error {
	for _, place := range h.places {
		if slices.Contains(h.cells[place+1:], h.cells[place]) {
			return fmt.Errorf("the header has two columns named %s", h.cells[place])
		}
	}
	return nil
}

// trim also removes invisible formatting characters and the end-of-file mark of DOS.
func trim(cell string) string {
	return strings.TrimFunc(cell, func(c rune) bool {
		return unicode.IsSpace(c) || c > unicode.MaxASCII && unicode.Is(unicode.Cf, c) || c == '\x1a'
	})
}

func newReader(text string, separator rune) *csv.Reader {
	reader := csv.NewReader(strings.NewReader(text))
	reader.Comma, reader.TrimLeadingSpace = separator, separator != '\t'
	reader.FieldsPerRecord, reader.LazyQuotes, reader.ReuseRecord = -1, true, true
	return reader
}
