// Package tables reads the tables that a job may hold: a step response, a coupler's curve and a calibration's data.
// A table is checked row by row when it is read, while the lines of its file are still known.
package tables

import (
	"compress/gzip"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"reflect"
	"slices"
	"strings"

	"github.com/casimir/casimir/daemon/job/internal/document"
	"github.com/casimir/casimir/daemon/job/internal/units"
	"github.com/casimir/casimir/internal/table"
)

// Table is columns of equal length, or a CSV file that holds them and has not been read yet.
type Table struct {
	// Columns holds each column's cells by its name, as "0.2", "2.5 MHz" or "0110".
	Columns map[string][]string

	File    string            // a path, which Load and Job.Inline replace by Columns
	Headers map[string]string // by a column's name: its header in the file, or its place from "1"
	Units   map[string]string // by a column's name: its unit, where the cells and the header have none
}

// Has reports whether the table has the column.
func (t Table) Has(name string) bool { return t.Columns[name] != nil }

// Rows counts the rows.
func (t Table) Rows() int {
	for _, cells := range t.Columns {
		return len(cells)
	}
	return 0
}

// Texts is a column's cells.
func (t Table) Texts(name string) []string { return slices.Clone(t.Columns[name]) }

// Numbers is a column of quantities.
func (t Table) Numbers(name string) (numbers []units.Quantity) {
	for _, cell := range t.Columns[name] {
		numbers = append(numbers, units.Of(cell))
	}
	return numbers
}

// Floats is a column in base units.
func (t Table) Floats(name string) (values []float64) {
	for _, q := range t.Numbers(name) {
		values = append(values, q.Base())
	}
	return values
}

// MarshalJSON writes the table as a job gives it.
func (t Table) MarshalJSON() ([]byte, error) {
	members := map[string]any{}
	for name, cells := range t.Columns {
		list := make([]any, len(cells))
		for i, cell := range cells {
			if list[i] = cell; name != bitsColumn && table.IsNumber(cell) && json.Valid([]byte(cell)) {
				list[i] = json.Number(cell)
			}
		}
		members[name] = list
	}
	if t.File != "" {
		members["file"] = t.File
	}
	if len(t.Headers) > 0 {
		members["columns"] = t.Headers
	}
	if len(t.Units) > 0 {
		members["units"] = t.Units
	}
	return json.Marshal(members)
}

// Decode reads a table from a job. The tag's "table" names its kind.
func Decode(n *document.Node, tag reflect.StructTag) (any, error) {
	k := KindOf(tag)
	if n.Kind == document.Text && n.Text != "" {
		return Table{File: n.Text}, nil
	}
	if n.Kind != document.Table {
		return nil, n.Unwanted("the path of a CSV file, or columns, as in " + k.example)
	}
	var t Table
	var packed string
	var inline []*document.Node
	seen := map[string]bool{}
	for _, item := range n.Items {
		var err error
		key := document.Fold(item.Key)
		switch {
		case seen[key]:
			err = errors.New("is given twice: keep one")
		case item.Kind == document.Null:
		case key == "columns":
			t.Headers, err = k.byColumn(item)
		case key == "units":
			t.Units, err = k.byColumn(item)
		case key == "file" && item.Kind == document.Text:
			t.File = item.Text
		case key == "gzip" && item.Kind == document.Text:
			packed = item.Text
		case item.Kind != document.List:
			err = fmt.Errorf("is no list: a table has file, columns and units, or a list for each column, as in %s", k.example)
		default:
			inline = append(inline, item)
		}
		if seen[key] = true; err != nil {
			return nil, fmt.Errorf("%.40s %w", item.Key, err)
		}
	}
	switch {
	case t.File == "" && packed == "":
		return k.readLists(inline, t)
	case inline != nil:
		return nil, errors.New("give a file or lists of values, not both")
	case packed != "":
		return k.readPacked(packed, t)
	}
	return t, nil
}

// byColumn reads a text for each of some columns.
func (k Kind) byColumn(n *document.Node) (map[string]string, error) {
	if n.Kind != document.Table {
		return nil, n.Unwanted("a table whose keys are among " + strings.Join(k.Names(), ", "))
	}
	texts := map[string]string{}
	for _, item := range n.Items {
		name := document.Fold(item.Key)
		if !slices.Contains(k.Names(), name) {
			return nil, fmt.Errorf("has the unknown key %.40q: the keys are %s", item.Key, strings.Join(k.Names(), ", "))
		}
		if item.Kind != document.Text && item.Kind != document.Number {
			return nil, fmt.Errorf("of %s %w", name, item.Unwanted("text"))
		}
		texts[name] = item.Text
	}
	return texts, nil
}

// readPacked reads a file that a client has sent whole, in gzip and then base64, so that it needs no reader of its own.
func (k Kind) readPacked(packed string, t Table) (Table, error) {
	var data []byte
	unpacked, err := gzip.NewReader(base64.NewDecoder(base64.StdEncoding, strings.NewReader(packed)))
	if err == nil {
		data, err = io.ReadAll(io.LimitReader(unpacked, MaxFileBytes+1))
	}
	if err != nil {
		return Table{}, fmt.Errorf("gzip must be a file's bytes, in gzip and then base64: %w", err)
	}
	return k.ReadFile(data, t)
}

// readLists reads inline columns. An unknown one is taken for a slip, unless the table has the key columns.
func (k Kind) readLists(lists []*document.Node, t Table) (Table, error) {
	if len(lists) == 0 {
		return Table{}, errors.New("the table is empty: give the path of a CSV file, or columns, as in " + k.example)
	}
	if len(lists[0].Items) > k.maxRows {
		return Table{}, k.tooManyRows()
	}
	s := source{Kind: k, options: t, rows: make([]table.Row, len(lists[0].Items)), inline: true}
	for _, list := range lists {
		if len(list.Items) != len(s.rows) {
			return Table{}, fmt.Errorf("%.40s has %d values and %.40s has %d: give each column one for each row", lists[0].Key, len(s.rows), list.Key, len(list.Items))
		}
		s.header.Cells = append(s.header.Cells, list.Key)
		for i, item := range list.Items {
			if item.Kind == document.Number && document.Fold(list.Key) == bitsColumn {
				return Table{}, fmt.Errorf("row %d: bits %w", i+1, item.Unwanted(`in quotes, "0110", so that leading zeros are kept`))
			}
			cell := strings.TrimSpace(item.Text)
			if item.Kind == document.List || item.Kind == document.Table {
				cell = "[…]"
			}
			s.rows[i].Line, s.rows[i].Cells = i+1, append(s.rows[i].Cells, cell)
		}
	}
	return s.read()
}
