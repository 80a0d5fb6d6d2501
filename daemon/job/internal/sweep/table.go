package sweep

import (
	"bytes"
	"cmp"
	"encoding/csv"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/casimir/casimir/daemon/job/internal/plots"
	"github.com/casimir/casimir/daemon/job/internal/units"
)

// Table is a CSV with each point's swept values before its own cells. Units are in the header, as pandas and spreadsheets want.
func (g Grid) Table(header []string, cells [][]string) []byte {
	var keys []string
	columns := make([][]string, len(g))
	for a, axis := range g {
		numbers, unit := axis.numbers()
		keys = append(keys, label(axis.Key, unit))
		for i, name := range axis.Names {
			if columns[a] = append(columns[a], TextCell(name)); numbers != nil {
				columns[a][i] = NumberCell(&numbers[i])
			}
		}
	}
	rows := [][]string{append(keys, header...)}
	for point := range cells {
		var row []string
		for a, index := range g.At(point) {
			row = append(row, columns[a][index])
		}
		rows = append(rows, append(row, cells[point]...))
	}
	var data bytes.Buffer
	_ = csv.NewWriter(&data).WriteAll(rows) // a buffer takes everything
	return data.Bytes()
}

// PlotAxes names the values of an axis that has no common unit, or an endless value.
func (g Grid) PlotAxes() (axes []plots.Axis) {
	for _, axis := range g {
		if numbers, unit := axis.numbers(); numbers == nil || slices.Contains(numbers, math.Inf(1)) {
			axes = append(axes, plots.Axis{Label: axis.Key, Names: axis.Names})
		} else {
			axes = append(axes, plots.Axis{Label: label(axis.Key, units.Typeset(cmp.Or(unit, axis.BareUnit))), Values: numbers})
		}
	}
	return axes
}

func label(key, unit string) string {
	if unit == "" {
		return key
	}
	return key + " (" + unit + ")"
}

// NumberCell has all digits, and is empty for nil.
func NumberCell(value *float64) string {
	if value == nil {
		return ""
	}
	return strings.Replace(strconv.FormatFloat(*value, 'g', -1, 64), "+Inf", units.Endless, 1)
}

// TextCell keeps a spreadsheet from taking text for a formula.
func TextCell(text string) string {
	if text != "" && strings.ContainsRune("=+-@\t\r", rune(text[0])) {
		return "'" + text
	}
	return text
}
