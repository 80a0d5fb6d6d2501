package csv

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"
	"unicode"
)

// table is the numbers of a file, however a spreadsheet has saved it.
type table struct {
	lines            []int // each row's line in the file
	time, coupler, z column
}

// column keeps track of how many digits its numbers were saved with.
type column struct {
	values  []float64
	digits  int // the most significant digits of any number
	finest  int // the power of ten of the last digit that any number has
	largest float64
}

// leastDigits is the shortest form that a spreadsheet gives a number unasked: 4.17E-10.
const leastDigits = 3

// slack returns how far saving may have moved a value. It is under the
// column's last digit, so a number that was typed over always lies beyond it.
func (c *column) slack(value float64) float64 {
	if c.largest == 0 {
		return 0
	}
	place := min(c.finest, magnitude(c.largest)-leastDigits+1)
	if value != 0 {
		place = max(place, magnitude(value)-max(c.digits, leastDigits)+1)
	}
	return 0.5 * math.Pow10(place) * (1 + 1e-9)
}

func magnitude(value float64) int { return int(math.Floor(math.Log10(math.Abs(value)) + 1e-14)) }

func (c *column) add(cell string) error {
	text := plainNumber(cell)
	value, err := strconv.ParseFloat(text, 64)
	if err != nil || strings.Trim(text, "0123456789+-.e") != "" {
		return fmt.Errorf("%.40q is not a number", cell)
	}
	c.values = append(c.values, value)
	if value == 0 {
		return nil
	}
	mantissa, _, _ := strings.Cut(text, "e")
	significant := strings.TrimLeft(mantissa, "+-0.")
	digits := len(significant) - strings.Count(significant, ".")
	if place := magnitude(value) - digits + 1; c.largest == 0 || place < c.finest {
		c.finest = place
	}
	c.digits, c.largest = max(c.digits, digits), max(c.largest, math.Abs(value))
	return nil
}

// plainNumber undoes decimal commas, typographic signs and the apostrophe that marks text.
func plainNumber(cell string) string {
	return strings.Map(func(c rune) rune {
		switch c {
		case ',':
			return '.'
		case '−', '–':
			return '-'
		case 'E':
			return 'e'
		}
		return c
	}, strings.TrimPrefix(trim(cell), "'"))
}

func trim(cell string) string {
	return strings.TrimFunc(cell, func(c rune) bool {
		return unicode.IsSpace(c) || unicode.Is(unicode.Cf, c) || c == '\x1a'
	})
}

func parseTable(text string, names [3]string) (*table, error) {
	rows, places, skipped, err := findHeader(text, names)
	if err != nil {
		return nil, err
	}
	t := new(table)
	for {
		cells, err := rows.Read()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, err
		}
		line, _ := rows.FieldPos(0)
		if err := t.addRow(cells, places, line+skipped); err != nil {
			return nil, fmt.Errorf("line %d: %w", line+skipped, err)
		}
	}
	if len(t.lines) == 0 {
		return nil, errors.New("there are no rows under the header")
	}
	return t, nil
}

// layout says where the columns are.
type layout struct {
	places [3]int
	named  []string // the header's cells
}

func (t *table) addRow(cells []string, header layout, line int) error {
	if !slices.ContainsFunc(cells, func(cell string) bool { return trim(cell) != "" }) {
		return nil
	}
	for _, cell := range cells[min(len(header.named), len(cells)):] {
		if trim(cell) != "" {
			return errors.New("there are more cells than the header has: decimal commas need semicolons between the cells, or quotes")
		}
	}
	for i, c := range []*column{&t.time, &t.coupler, &t.z} {
		place := header.places[i]
		if place >= len(cells) {
			return fmt.Errorf("there is no cell for %s", header.named[place])
		}
		if err := c.add(cells[place]); err != nil {
			return fmt.Errorf("column %s: %w", header.named[place], err)
		}
	}
	t.lines = append(t.lines, line)
	return nil
}

// findHeader skips titles and "sep=" lines, and learns the separator from the
// header. It returns a reader of the rest, and the number of lines before that.
func findHeader(text string, names [3]string) (rows *csv.Reader, header layout, lines int, err error) {
	const latest = 50
	for rest := text; rest != "" && lines < latest; {
		var line string
		line, rest, _ = strings.Cut(rest, "\n")
		lines++
		for _, separator := range ",;\t|" {
			cells, _ := newReader(line, separator).Read() // a line that does not parse is no header
			for i, cell := range cells {
				cells[i] = strings.ToLower(trim(cell))
			}
			for i, name := range names {
				header.places[i] = slices.Index(cells, name)
			}
			if header.named = cells; !slices.Contains(header.places[:], -1) {
				return newReader(rest, separator), header, lines, header.checkUnique()
			}
		}
	}
	return nil, header, 0, fmt.Errorf("the header %s is missing", strings.Join(names[:], ","))
}

func (l layout) checkUnique() error {
	for _, place := range l.places {
		if slices.Contains(l.named[place+1:], l.named[place]) {
			return fmt.Errorf("the header has two columns named %s", l.named[place])
		}
	}
	return nil
}

func newReader(text string, separator rune) *csv.Reader {
	reader := csv.NewReader(strings.NewReader(text))
	reader.Comma = separator
	reader.FieldsPerRecord = -1
	reader.TrimLeadingSpace = separator != '\t'
	reader.LazyQuotes = true
	reader.ReuseRecord = true
	return reader
}
