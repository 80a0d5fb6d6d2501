package table

import (
	"fmt"
	"math"
	"strconv"
	"strings"
)

// Column is the numbers under one header. It knows how many digits they were saved with.
type Column struct {
	Values []float64

	digits  int // the most significant digits of any number
	finest  int // the power of ten of the last digit that any number has
	largest float64
}

// leastDigits is the shortest form that a spreadsheet gives a number unasked: 4.17E-10.
const leastDigits = 3

// Slack returns how far saving may have moved one of the values. It is less than
// one in the column's last digit, so a number that someone has changed lies beyond it.
func (c *Column) Slack(value float64) float64 {
	if c.largest == 0 {
		return 0
	}
	place := min(c.finest, magnitude(c.largest)-leastDigits+1)
	if value != 0 {
		place = max(place, magnitude(value)-max(c.digits, leastDigits)+1)
	}
	return 0.5 * math.Pow10(place) * (1 + 1e-9)
}

// magnitude is the power of ten of a value's first digit.
func magnitude(value float64) int { return int(math.Floor(math.Log10(math.Abs(value)) + 1e-14)) }

func (c *Column) add(cell string) error {
	text := plainNumber(cell)
	value, err := strconv.ParseFloat(text, 64)
	if err != nil || strings.Trim(text, "0123456789+-.e") != "" {
		return fmt.Errorf("%.40q is not a number", cell)
	}
	c.Values = append(c.Values, value)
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
