package table

import (
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"
	"unicode"
)

// Row is one line of a file, split into trimmed cells.
type Row struct {
	Line    int // from 1
	Cells   []string
	Comment bool // the line began with a comment's mark, which Cells leaves out
}

// Sheet is a file whose header is not known beforehand. It has no blank rows.
type Sheet []Row

var (
	commentMark = regexp.MustCompile(`^\s*(#+|//|%|!)`)
	errorValue  = regexp.MustCompile(`^#(N/A|NV|[A-Z/0]+[!?])`) // of a spreadsheet's formula
)

// cutComment removes the mark that starts a comment. A mark that is a whole cell, as "#" or "%" in a header, is none.
func cutComment(line string, separator rune) (rest string, found bool) {
	mark := commentMark.FindString(line)
	rest = line[len(mark):]
	if mark == "" || errorValue.MatchString(line) || separator != ' ' && strings.HasPrefix(rest, string(separator)) {
		return line, false
	}
	return rest, true
}

// Split finds the separator and splits the text, which must have "\n" line ends.
func Split(text string) (Sheet, error) {
	// The end of a file is its data, whatever stands above them.
	const sample = 200
	lines := strings.Split(strings.Map(narrow, text), "\n")
	separator, best := ',', 0
	for _, candidate := range "\t;|, " {
		if score := digitsInNumbers(lines[max(0, len(lines)-sample):], candidate); score > best {
			separator, best = candidate, score
		}
	}
	var sheet Sheet
	for i := 0; i < len(lines); i++ {
		line, isComment := cutComment(lines[i], separator)
		row := Row{Line: i + 1, Comment: isComment}
		if more := continued(lines[i:], separator); more > 0 && !isComment {
			line, i = strings.Join(lines[i:i+more+1], " "), i+more
		}
		var err error
		if row.Cells, err = splitLine(line, separator); err != nil {
			return nil, fmt.Errorf("line %d: %w", row.Line, err)
		}
		if row.Filled() > 0 {
			sheet = append(sheet, row)
		}
	}
	return sheet, nil
}

// narrow turns the full-width forms of East Asian keyboards into ASCII.
func narrow(r rune) rune {
	if r >= '！' && r <= '～' {
		return r - '！' + '!'
	}
	return r
}

// continued counts the further lines of a row that has a line break in a quoted cell.
func continued(lines []string, separator rune) int {
	const most = 5
	opened := strings.LastIndexByte(lines[0], '"')
	if strings.Count(lines[0], `"`)%2 == 0 || opened > 0 && rune(lines[0][opened-1]) != separator {
		return 0
	}
	return 1 + slices.IndexFunc(lines[1:min(len(lines), most+1)], func(line string) bool { return strings.Count(line, `"`)%2 == 1 })
}

func splitLine(line string, separator rune) (cells []string, err error) {
	if !strings.Contains(line, `"`) {
		line, _, _ = strings.Cut(line, " # ")
	}
	switch {
	case separator == ' ' && !strings.Contains(line, `"`):
		cells = joinUnits(strings.Fields(line))
	case !strings.Contains(line, `"`):
		cells = strings.Split(line, string(separator))
	default:
		if cells, err = newReader(line, separator).Read(); errors.Is(err, io.EOF) {
			err = nil
		}
	}
	for i, cell := range cells {
		cells[i] = trim(cell)
	}
	return cells, err
}

// joinUnits keeps "time (ns)" in one cell where spaces separate the cells.
func joinUnits(words []string) (cells []string) {
	for _, word := range words {
		if last := len(cells) - 1; last >= 0 && strings.ContainsAny(word[:1], "([") && !strings.ContainsAny(cells[last], ")]") {
			cells[last] += " " + word
		} else {
			cells = append(cells, word)
		}
	}
	return cells
}

// digitsInNumbers is greatest for the right separator, since a wrong one leaves numbers joined to each other.
func digitsInNumbers(lines []string, separator rune) (digits int) {
	for _, line := range lines {
		cells, _ := splitLine(line, separator) // a line that does not parse counts for nothing
		for _, cell := range cells {
			if len(cells) > 1 && IsNumber(cell) {
				digits += len(cell) - len(strings.Map(dropDigit, cell))
			}
		}
	}
	return digits
}

func dropDigit(r rune) rune {
	if unicode.IsDigit(r) {
		return -1
	}
	return r
}

// Cell is empty beyond the row's end.
func (r Row) Cell(place int) string {
	if place < len(r.Cells) {
		return r.Cells[place]
	}
	return ""
}

// Filled counts the cells that are not empty.
func (r Row) Filled() (count int) {
	for _, cell := range r.Cells {
		if cell != "" {
			count++
		}
	}
	return count
}

// Numbers lists the places of the cells that hold numbers. A comment has none.
func (r Row) Numbers() (places []int) {
	for i, cell := range r.Cells {
		if !r.Comment && IsNumber(cell) {
			places = append(places, i)
		}
	}
	return places
}
