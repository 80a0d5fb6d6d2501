// Package units reads numbers and quantities as people type them, and writes cavity units (ω_c = 1) back as such.
// A change of decimal prefix is exact, and [Quantity.String] reads back to the same value.
package units

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"
	"unicode"
)

// Dimension says what a unit measures.
type Dimension int

// The dimensions, each with its base unit.
const (
	Bare      Dimension = iota
	Frequency           // Hz
	Angular             // rad/s
	Rate                // samples a second
	Time                // s
	Voltage             // V
)

// Unit is factor·10^exponent base units.
type Unit struct {
	Symbol    string
	Dimension Dimension
	exponent  int
	factor    float64
}

// Quantity is a number with its unit. The zero Unit marks a bare number.
type Quantity struct {
	Value float64
	Unit  Unit
}

var known = []Unit{
	{"Hz", Frequency, 0, 1}, {"kHz", Frequency, 3, 1}, {"MHz", Frequency, 6, 1}, {"GHz", Frequency, 9, 1},
	{"rad/s", Angular, 0, 1}, {"krad/s", Angular, 3, 1}, {"Mrad/s", Angular, 6, 1}, {"Grad/s", Angular, 9, 1},
	{"rad/ms", Angular, 3, 1}, {"rad/us", Angular, 6, 1}, {"rad/ns", Angular, 9, 1},
	{"S/s", Rate, 0, 1}, {"kS/s", Rate, 3, 1}, {"MS/s", Rate, 6, 1}, {"GS/s", Rate, 9, 1},
	{"ps", Time, -12, 1}, {"ns", Time, -9, 1}, {"us", Time, -6, 1}, {"ms", Time, -3, 1}, {"s", Time, 0, 1},
	{"min", Time, 0, 60}, {"h", Time, 0, 3600}, {"d", Time, 0, 86400},
	{"mV", Voltage, -3, 1}, {"V", Voltage, 0, 1},
}

var (
	leadingNumber = regexp.MustCompile(`^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?`)
	notFinite     = regexp.MustCompile(`(?i)^[+-]?(nan|inf|infinity)\b`)
	infinity      = regexp.MustCompile(`(?i)^\+?(inf|infinity|∞)\s*([pnuµμm]?s)?$`)
	spellings     = strings.NewReplacer("µ", "u", "μ", "u", " ", "", "sa/s", "s/s", "sps", "s/s", "sec", "s")
)

// Plain maps the spaces and dashes of typeset text to ASCII, and invisible
// characters to -1, as strings.Map wants. Full Unicode folding would turn 10⁶ into 106.
func Plain(r rune) rune {
	switch {
	case r <= unicode.MaxASCII:
		return r
	case unicode.IsSpace(r):
		return ' '
	case r == '−' || unicode.Is(unicode.Pd, r):
		return '-'
	case unicode.Is(unicode.Cf, r):
		return -1
	}
	return r
}

// Parse reads a finite number with or without a unit.
func Parse(text string) (Quantity, error) {
	value, symbol, err := split(text)
	if err != nil || symbol == "" {
		return Quantity{Value: value}, err
	}
	if symbol == "mHz" || symbol == "mrad/s" {
		return Quantity{}, fmt.Errorf("%q is ambiguous, since m means milli: write M%s for mega, or give the value in %[2]s", symbol, symbol[1:])
	}
	folded := spellings.Replace(strings.ToLower(symbol))
	for _, unit := range known {
		if strings.EqualFold(unit.Symbol, folded) {
			return Quantity{value, unit}, nil
		}
	}
	if strings.Contains(folded, "π") || strings.Contains(folded, "pi") {
		return Quantity{}, fmt.Errorf("%.40q has a factor of π: write the ordinary frequency, as in \"25 MHz\", and 2π is applied for you", text)
	}
	return Quantity{}, fmt.Errorf("%.40q has the unknown unit %.20q: use Hz to GHz, rad/s to rad/ns, ps to s, S/s to GS/s, or mV and V", text, symbol)
}

// Endless is how a job states a lifetime that never ends.
const Endless = "inf"

// Of reads text that is known to be sound. It is zero for none, and +Inf for [Endless].
func Of(text string) (q Quantity) {
	if text == "" {
		return q
	}
	var err error
	if q.Value, err = strconv.ParseFloat(text, 64); err != nil { // a bare number is quicker to read
		q, _ = Parse(text)
	}
	return q
}

// WallClock reads a time that is seconds when bare.
func WallClock(text string) (time.Duration, bool) {
	const century = 100 * 365 * 86400
	q, err := Parse(text)
	if err != nil || q.Unit.Dimension != Time && q.Unit.Dimension != Bare || q.Value < 0 || q.Base() > century {
		return 0, false
	}
	return time.Duration(math.Round(q.Base() * float64(time.Second))), true
}

// IsInfinity reports whether text is an endless time, such as "inf" or "inf us".
func IsInfinity(text string) bool {
	return infinity.MatchString(strings.TrimSpace(strings.Map(Plain, text)))
}

// Fields splits quantities that follow each other, as in "1.5 3" or "12 ns, 21 ns".
// A comma with no space after it stays, so that Parse refuses it as ambiguous.
func Fields(text string) []string {
	var fields []string
	for word := range strings.FieldsSeq(strings.Map(Plain, text)) {
		if word = strings.TrimRight(word, ",;"); len(fields) == 0 || leadingNumber.MatchString(word) {
			fields = append(fields, word)
		} else {
			fields[len(fields)-1] += " " + word
		}
	}
	return fields
}

// Number reads a finite number that has no unit, or a percentage.
func Number(text string) (float64, error) {
	value, symbol, err := split(text)
	switch {
	case err != nil || symbol == "":
		return value, err
	case symbol == "%":
		return shift(value, -2), nil
	}
	return 0, fmt.Errorf("%.40q is not a plain number: this key takes no unit", text)
}

func split(text string) (value float64, symbol string, err error) {
	plain := strings.TrimSpace(strings.Map(Plain, text))
	if notFinite.MatchString(plain) {
		return 0, "", fmt.Errorf("%.40s is not a finite number: give one; only a lifetime may be inf, alone or in a list", plain)
	}
	if strings.Contains(plain, ",") {
		return 0, "", fmt.Errorf("the comma in %.40q is ambiguous: use a point for decimals and no thousands separator", text)
	}
	digits := leadingNumber.FindString(plain)
	if digits == "" {
		return 0, "", fmt.Errorf("%.40q does not start with a number", text)
	}
	if value, err = strconv.ParseFloat(digits, 64); err != nil {
		return 0, "", errors.New("the number is too large")
	}
	if value == 0 {
		value = 0 // drops the sign of −0
	}
	return value, strings.TrimSpace(plain[len(digits):]), nil
}

// shift multiplies by a power of ten in decimal, so that "0.025 GHz" is exactly "25 MHz".
func shift(value float64, exponent int) float64 {
	mantissa, power, _ := strings.Cut(strconv.FormatFloat(value, 'e', -1, 64), "e")
	own, _ := strconv.Atoi(power)
	shifted, _ := strconv.ParseFloat(mantissa+"e"+strconv.Itoa(own+exponent), 64) // ±Inf on overflow
	return shifted
}

// Base is the value in the base unit of its dimension.
func (q Quantity) Base() float64 {
	if q.Unit.Dimension == Bare {
		return q.Value
	}
	return shift(q.Value, q.Unit.exponent) * q.Unit.factor
}

// In expresses a value that is given in base units.
func (u Unit) In(base float64) Quantity {
	if u.Dimension == Bare {
		return Quantity{Value: base}
	}
	return Quantity{shift(base/u.factor, -u.exponent), u}
}

// Handy expresses a value that is given in base units in the largest decimal unit that keeps it at 1 or more.
func Handy(base float64, d Dimension) Quantity {
	var best Unit
	for _, unit := range known {
		fits := unit.exponent > best.exponent && math.Abs(base) >= math.Pow10(unit.exponent)*(1-1e-12)
		if unit.Dimension == d && unit.factor == 1 && (best == Unit{} || fits) {
			best = unit
		}
	}
	return best.In(base)
}

// Rounded keeps this many significant digits.
func (q Quantity) Rounded(digits int) Quantity {
	q.Value, _ = strconv.ParseFloat(strconv.FormatFloat(q.Value, 'g', digits, 64), 64)
	return q
}

// String is the form that Parse reads back exactly.
func (q Quantity) String() string {
	number := strconv.FormatFloat(q.Value, 'g', -1, 64)
	if q.Unit.Dimension == Bare {
		return number
	}
	return number + " " + q.Unit.Symbol
}
