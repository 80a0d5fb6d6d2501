package table

import (
	"fmt"
	"regexp"
	"strings"
)

var (
	// A sign, digits with their marks, an exponent and a unit.
	numberCell = regexp.MustCompile(`^([+-]?) ?(\d[\d.,]*|[.,]\d+|[1-9]\d{0,2}(?:[ '’]\d{3})+(?:[.,]\d*)?)([eE][+-]?\d+)? ?([\pL%][\pL/]{0,7})?$`)
	// Digits whose one kind of mark may be that of thousands.
	grouped = regexp.MustCompile(`^[1-9]\d{0,2}((,\d{3})+|(\.\d{3})+)$`)
	typeset = strings.NewReplacer("−", "-", "–", "-", "\u00a0", " ", "\u202f", " ", "\u2009", " ")
)

// Unquote removes what a spreadsheet puts around a cell to keep it as text: an apostrophe, or ="…".
func Unquote(cell string) string {
	if inner, isFormula := strings.CutPrefix(cell, `="`); isFormula {
		return strings.TrimSuffix(inner, `"`)
	}
	return strings.Trim(cell, "'")
}

func numberParts(cell string) []string {
	return numberCell.FindStringSubmatch(typeset.Replace(Unquote(cell)))
}

// IsNumber reports whether a cell holds a number in any common notation, with or without a unit.
func IsNumber(cell string) bool { return numberParts(cell) != nil }

// DecimalMark is "." or "," if the cells show that they use that one alone, and "" if not.
func DecimalMark(cells []string) (mark string) {
	for _, cell := range cells {
		if parts := numberParts(cell); parts != nil {
			switch own := ownMark(parts); {
			case mark == "":
				mark = own
			case own != "" && own != mark:
				return ""
			}
		}
	}
	return mark
}

// ownMark is the decimal mark of a number that can be read in one way only.
func ownMark(parts []string) string {
	digits := parts[2]
	last := strings.LastIndexAny(digits, ".,")
	if last < 0 || grouped.MatchString(digits) && parts[3] == "" {
		return ""
	}
	return digits[last : last+1]
}

// Number rewrites a cell with a decimal point and no thousands, and gives the unit that follows it.
// The mark decides a cell such as 1,234. Without one, a point is decimal and a comma is ambiguous.
func Number(cell, mark string) (number, unit string, err error) {
	parts := numberParts(cell)
	if parts == nil {
		return "", "", fmt.Errorf("%.40q is not a number", cell)
	}
	switch own := ownMark(parts); {
	case own != "":
		mark = own
	case mark == "" && strings.Contains(parts[2], ","):
		return "", "", fmt.Errorf("the comma in %.40q may mark decimals or thousands: save the file with decimal points and no thousands separator", cell)
	case mark == "":
		mark = "."
	}
	whole, fraction, _ := strings.Cut(parts[2], mark)
	if strings.ContainsAny(fraction, ".,") || strings.ContainsAny(whole, ".,") && !grouped.MatchString(whole) {
		return "", "", fmt.Errorf("%.40q is not a number", cell)
	}
	whole = strings.Map(func(r rune) rune {
		if r < '0' || r > '9' {
			return -1
		}
		return r
	}, whole)
	return parts[1] + whole + "." + fraction + parts[3], parts[4], nil
}
