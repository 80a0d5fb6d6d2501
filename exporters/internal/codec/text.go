package codec

import (
	"fmt"
	"strconv"
	"strings"
)

// Label is the job's name as one short line of quoted ASCII, without the
// characters that end a comment or start a command in any format.
func (t Target) Label() string {
	const longest = 100
	name := []rune(t.Name)
	if len(name) > longest {
		name = append(name[:longest], []rune("...")...)
	}
	var label strings.Builder
	for _, c := range strconv.QuoteToASCII(string(name)) {
		if strings.ContainsRune("$*#:;@<>&{}", c) {
			fmt.Fprintf(&label, `\x%02x`, c)
		} else {
			label.WriteRune(c)
		}
	}
	return label.String()
}

// Decimal writes the shortest number without an exponent that reads back as the same value.
func Decimal(value float64) string { return strconv.FormatFloat(value, 'f', -1, 64) }

// Float writes a number that no language takes for an integer.
func Float(value float64) string {
	text := strconv.FormatFloat(value, 'g', -1, 64)
	if !strings.ContainsAny(text, ".e") {
		text += ".0"
	}
	return text
}

// Round15 rounds to 15 digits, so that 3 × 0.2 is written as 0.6.
func Round15(value float64) float64 {
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(value, 'e', 14, 64), 64) // its own output always parses
	return rounded
}
