package plots

import (
	"fmt"

	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

const (
	legendRows   = 4
	legendLine   = 14 // height of a row
	legendSample = 22 // length of the sample of a curve
	legendIndent = legendSample + 4
	legendGap    = 14
)

// drawLegend names the curves in centred rows at the top of c, where they
// hide no data, and returns what is left of c.
func drawLegend(c draw.Canvas, curves []curve) draw.Canvas {
	style := lettering(tickSize)
	style.YAlign = draw.YCenter
	for row := 0; len(curves) > 0; row++ {
		if row == legendRows {
			return headline(c, style, fmt.Sprintf("and %d more", len(curves)))
		}
		names, width := legendRow(style, curves, c.Size().X)
		at := vg.Point{X: c.Center().X - width/2, Y: c.Max.Y - legendLine/2 - 2}
		for i, name := range names {
			c.StrokeLine2(curves[i].line, at.X, at.Y, at.X+legendSample, at.Y)
			if curves[i].dotted {
				curves[i].dot(c, vg.Point{X: at.X + legendSample/2, Y: at.Y})
			}
			c.FillText(style, vg.Point{X: at.X + legendIndent, Y: at.Y + 1.5}, name)
			at.X += legendIndent + style.Width(name) + legendGap
		}
		curves = curves[len(names):]
		c = draw.Crop(c, 0, 0, 0, -legendLine)
	}
	return c
}

// legendRow returns the names of the leading curves that fit in room, at
// least one, and the width that they take.
func legendRow(style draw.TextStyle, curves []curve, room vg.Length) (names []string, width vg.Length) {
	width = -legendGap
	for _, c := range curves {
		name := fit(style, c.Name, room-legendIndent)
		wider := width + legendGap + legendIndent + style.Width(name)
		if wider > room && len(names) > 0 {
			break
		}
		names, width = append(names, name), wider
	}
	return names, width
}
