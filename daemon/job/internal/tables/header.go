package tables

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/casimir/casimir/daemon/job/internal/document"
	"github.com/casimir/casimir/daemon/job/internal/units"
	"github.com/casimir/casimir/internal/table"
)

var (
	bracketed = regexp.MustCompile(`^(.*?)\s*[(\[]([^(\[]*)[)\]]$`)
	suffixed  = regexp.MustCompile(`^(.+?)(?:[ _]in[ _]|\s*[_/ ,-]\s*)((?:[kMG]?rad/)?[\pL%]+)$`)
	overTwoPi = regexp.MustCompile(`(?i)\s*/\s*\(?2\s*(π|pi)\)?`)
	spelt     = strings.NewReplacer("nanosecond", "ns", "microsecond", "us", "millisecond", "ms", "picosecond", "ps", "second", "s", "millivolt", "mV", "volt", "V")
)

// noUnit lists the ways to say that a number has no unit.
var noUnit = []string{"", "1", "-", "a.u.", "au", "arb.", "arb", "arb._units", "fs", "full_scale"}

func unwrap(unit string) string { return strings.Trim(unit, "()[] ") }

func parseUnit(symbol string) (units.Unit, error) {
	if lower := strings.ToLower(symbol); strings.Contains(lower, "second") || strings.Contains(lower, "volt") {
		symbol = spelt.Replace(strings.TrimSuffix(lower, "s"))
	}
	q, err := units.Parse("1 " + symbol)
	return q.Unit, err
}

func isUnit(symbol string) bool {
	unit, _ := parseUnit(symbol)
	return time.fits(unit.Dimension) || frequency.fits(unit.Dimension) || level.fits(unit.Dimension) || symbol == "%" || symbol == "mHz"
}

// splitHeader reads headers such as time_ns, "Time (ns)", "t / ns" and "g/2π [MHz]".
func splitHeader(header string) (name, unit string) {
	name = overTwoPi.ReplaceAllString(strings.Map(units.Plain, table.Unquote(header)), "")
	if parts := bracketed.FindStringSubmatch(name); parts != nil {
		name, unit = parts[1], strings.TrimSpace(strings.TrimPrefix(parts[2], "in "))
	} else if parts := suffixed.FindStringSubmatch(name); parts != nil && isUnit(parts[2]) {
		name, unit = parts[1], parts[2]
	}
	return document.Fold(name), unit
}

// candidates lists the places in a header that may be the column's. Its own name comes before any alias.
func (s *source) candidates(c column, header table.Row) []int {
	choices := [][]string{{c.name}, c.aliases}
	asked, isAsked := s.options.Headers[c.name]
	if isAsked {
		choices = [][]string{{document.Fold(asked)}}
	}
	for _, names := range choices {
		var places []int
		for i, cell := range header.Cells {
			if name, _ := splitHeader(cell); slices.Contains(names, name) || slices.Contains(names, document.Fold(cell)) {
				places = append(places, i)
			}
		}
		if places != nil {
			return places
		}
	}
	return nil
}

// named counts the columns that a row would name as a header.
func (s *source) named(row table.Row) (count int) {
	for _, c := range s.columns {
		if s.candidates(c, row) != nil {
			count++
		}
	}
	return count
}

// places gives each column's place in a row, or -1.
func (s *source) places() ([]int, error) {
	places := make([]int, len(s.columns))
	for i, c := range s.columns {
		asked, isAsked := s.options.Headers[c.name]
		number, err := strconv.Atoi(asked)
		switch found := s.candidates(c, s.header); {
		case err == nil && number >= 1 && number <= len(s.rows[0].Cells):
			places[i] = number - 1
		case len(found) == 1:
			places[i] = found[0]
		case len(found) > 1:
			return nil, s.ambiguous("both %.40q and %.40q may be the column %s", s.header.Cells[found[0]], s.header.Cells[found[1]], c.name)
		case isAsked:
			return nil, s.ambiguous("there is no column %.40q", asked)
		default:
			places[i] = -1
		}
		if first := slices.Index(places, places[i]); places[i] >= 0 && first < i {
			return nil, s.ambiguous("%s and %s would be the same column", s.columns[first].name, c.name)
		}
	}
	s.placeTheRest(places)
	for i, c := range s.columns {
		if places[i] < 0 && !c.optional {
			return nil, s.ambiguous("it is not clear which column is %s", c.name)
		}
	}
	for place, cell := range s.header.Cells {
		if !slices.Contains(places, place) && (s.inline && s.options.Headers == nil || len(s.options.Headers) == 0 && s.resemblesMissing(cell, places)) {
			return nil, s.ambiguous("the column %.40q is none of %s", cell, strings.Join(s.Names(), ", "))
		}
	}
	return places, nil
}

// placeTheRest takes a file of just two columns of numbers in order, as far as its header does not say otherwise.
func (s *source) placeTheRest(places []int) {
	numbers := s.rows[len(s.rows)/2].Numbers()
	if s.inline || !s.sorted || len(numbers) != 2 {
		return
	}
	for i, c := range s.columns[:2] {
		free := slices.IndexFunc(numbers, func(place int) bool { return !slices.Contains(places, place) })
		if places[i] >= 0 || free < 0 {
			continue
		}
		// A cryoscope's detuning is no step response, and a column with no header among others is a row's number.
		header := s.header.Cell(numbers[free])
		unit, _ := parseUnit(s.headerUnit(numbers[free]))
		if (unit.Dimension == units.Bare || c.measure == signal && unit.Dimension == units.Voltage || c.measure.fits(unit.Dimension)) && (header != "" || s.header.Cells == nil) && !strings.Contains(strings.ToLower(header), "shift") {
			places[i] = numbers[free]
		}
	}
}

// resemblesMissing reports whether a header may have been meant for a shift that was not found. Passing over it would change the result.
func (s *source) resemblesMissing(header string, places []int) bool {
	for i, c := range s.columns {
		if places[i] < 0 && strings.HasSuffix(c.name, "_shift") && strings.Contains(strings.ToLower(header), "shift") {
			return true
		}
	}
	return false
}

func (s *source) headerUnit(place int) string {
	_, unit := splitHeader(s.header.Cell(place))
	return cmp.Or(unit, unwrap(s.units.Cell(place)))
}

// ambiguous adds to a fault the way to name the columns.
func (s *source) ambiguous(format string, args ...any) error {
	fault := fmt.Sprintf(format, args...)
	if s.inline {
		return fmt.Errorf("%s: write the table as in %s", fault, s.example)
	}
	header := "The file has no header"
	if s.header.Cells != nil {
		header = fmt.Sprintf("The header on line %d is %.200q", s.header.Line, strings.Join(s.header.Cells, ", "))
	}
	return fmt.Errorf(`%s. %s. Name the columns by header or by number, as in { file = %.200q, columns = { %s = 1, %s = 2 } }`,
		fault, header, cmp.Or(s.options.File, "table.csv"), s.columns[0].name, s.columns[1].name)
}
