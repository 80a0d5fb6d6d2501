package job

import (
	"bytes"
	"cmp"
	"encoding/csv"
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/casimir/casimir/daemon/job/internal/units"
)

const sweepFile = "sweep.csv"

// column is an axis as numbers in one unit where it can be, and otherwise as names.
type column struct {
	key, unit string
	numbers   []float64
	names     []string
}

func (a Axis) column() column {
	c := column{key: a.Key}
	var quantities []units.Quantity
	var unit units.Unit
	for _, value := range a.Values {
		c.names = append(c.names, fmt.Sprint(value))
		switch value.(type) {
		case Quantity, int, int64, float64:
			q := Quantity(fmt.Sprint(value)).parsed()
			if value == endless {
				q.Value = math.Inf(1)
			}
			quantities, unit = append(quantities, q), cmp.Or(unit, q.Unit)
		}
	}
	for _, q := range quantities {
		switch {
		case math.IsInf(q.Value, 1):
			c.numbers = append(c.numbers, q.Value)
		case q.Unit.Dimension != unit.Dimension && q.Value != 0:
			return column{key: a.Key, names: c.names}
		default:
			c.numbers = append(c.numbers, unit.In(q.Base()).Value)
		}
	}
	c.unit = unit.Symbol
	return c
}

// table has one row for each point, and numbers without units, as pandas and spreadsheets want.
func (p *Plan) table(points []Point) []byte {
	var header []string
	var cells Sweep
	for _, axis := range p.axes {
		c, texts := axis.column(), Axis{}
		for i, name := range c.names {
			if c.numbers != nil {
				texts.Values = append(texts.Values, numberCell(&c.numbers[i]))
			} else {
				texts.Values = append(texts.Values, textCell(name))
			}
		}
		if cells = append(cells, texts); c.unit != "" {
			c.key += " (" + c.unit + ")"
		}
		header = append(header, c.key)
	}
	var data bytes.Buffer
	rows := [][]string{append(header, "photons", "ideal_photons", "exact_photons", "robust_mean", "robust_worst", "stop", "bits", "error_code", "error", "edges")}
	for i, point := range points {
		var row []string
		for _, cell := range cells.at(i) {
			row = append(row, cell.(string))
		}
		rows = append(rows, append(row, point.cells()...))
	}
	_ = csv.NewWriter(&data).WriteAll(rows) // a buffer takes everything
	return data.Bytes()
}

func (p Point) cells() []string {
	if p.Finding == nil {
		return []string{"", "", "", "", "", "", "", string(p.Error.Code), textCell(p.Error.Error()), ""}
	}
	var mean, worst *float64
	if p.Robust != nil {
		mean, worst = &p.Robust.Mean, &p.Robust.Worst
	}
	return []string{
		numberCell(&p.Photons), numberCell(&p.IdealPhotons), numberCell(p.ExactPhotons), numberCell(mean), numberCell(worst),
		p.Search.Stop, p.Bits, "", "", edgesCell(p.Edges),
	}
}

// edgesCell is empty unless the schedule was refined.
func edgesCell(edges []float64) string {
	if len(edges) == 0 && edges != nil {
		return "[]"
	}
	return strings.Trim(fmt.Sprint(edges), "[]")
}

func numberCell(value *float64) string {
	if value == nil {
		return ""
	}
	if math.IsInf(*value, 1) {
		return string(endless)
	}
	return strconv.FormatFloat(*value, 'g', -1, 64)
}

// textCell keeps a spreadsheet from taking text for a formula.
func textCell(text string) string {
	if text != "" && strings.ContainsRune("=+-@\t\r", rune(text[0])) {
		return "'" + text
	}
	return text
}
