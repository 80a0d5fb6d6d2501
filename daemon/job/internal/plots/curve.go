package plots

import (
	"fmt"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// Series is a named run of points, in the order of X.
type Series struct {
	Name string
	X, Y []float64
}

// curve is a series with its look. A line of no width leaves only the dots.
type curve struct {
	Series
	line   draw.LineStyle
	dotted bool // mark every point, and not only those with no neighbour
	valued bool // write each point's value over it
}

// styled gives each series its own colour and dashes, so that curves which
// coincide can both be seen. The colours are Okabe and Ito's, which
// colour-blind readers can tell apart.
func styled(series []Series) ([]curve, error) {
	colours := []uint32{0x0072b2, 0xd55e00, 0x009e73, 0xcc79a7, 0xe69f00, 0x56b4e9, 0x333333}
	dashes := [][]vg.Length{nil, {5, 2.5}, {1.5, 1.5}, {6, 2, 1.5, 2}}
	curves := make([]curve, len(series))
	for i, s := range series {
		if len(s.X) != len(s.Y) {
			return nil, fmt.Errorf("series %q has %d x values and %d y values", s.Name, len(s.X), len(s.Y))
		}
		line := draw.LineStyle{Color: rgb(colours[i%len(colours)]), Width: 1.6, Dashes: dashes[i%len(dashes)]}
		curves[i] = curve{Series: s, line: line}
	}
	return curves, nil
}

// coordinates lists the x and the y values of all the curves.
func coordinates(curves []curve) (xs, ys [][]float64) {
	for _, c := range curves {
		xs, ys = append(xs, c.X), append(ys, c.Y)
	}
	return xs, ys
}

// linePlot returns axes that hold the curves, the first one lowest.
func linePlot(x, y scale, curves []curve) *plot.Plot {
	p := newPlot(x, y)
	p.Add(painter(gridLines))
	for _, c := range curves {
		p.Add(c)
	}
	return p
}

// Plot implements plot.Plotter.
func (cv curve) Plot(c draw.Canvas, p *plot.Plot) {
	for _, run := range cv.runs(c, p) {
		if cv.dotted || len(run) == 1 {
			for _, at := range run {
				cv.dot(c, at)
			}
		}
		stroke(c, cv.line, run)
	}
	if cv.valued {
		toX, toY := p.Transforms(&c)
		for i, y := range cv.Y {
			if drawable(y) {
				writeValue(c, vg.Point{X: toX(cv.X[i]), Y: toY(y) + 2}, number(y, 4))
			}
		}
	}
}

// writeValue writes a small number just above a point.
func writeValue(c draw.Canvas, at vg.Point, value string) {
	style := lettering(9)
	style.XAlign = draw.XCenter
	c.FillText(style, at.Add(vg.Point{Y: 2}), value)
}

func (cv curve) dot(c draw.Canvas, at vg.Point) {
	c.DrawGlyphNoClip(draw.GlyphStyle{Color: cv.line.Color, Radius: 2.4, Shape: draw.CircleGlyph{}}, at)
}

// runs places the points on the canvas, as the stretches between failed ones.
func (s Series) runs(c draw.Canvas, p *plot.Plot) [][]vg.Point {
	toX, toY := p.Transforms(&c)
	var runs [][]vg.Point
	broken := true
	for i, x := range s.X {
		if !drawable(x) || !drawable(s.Y[i]) {
			broken = true
			continue
		}
		if broken {
			runs, broken = append(runs, nil), false
		}
		runs[len(runs)-1] = append(runs[len(runs)-1], vg.Point{X: toX(x), Y: toY(s.Y[i])})
	}
	return runs
}

// stroke draws a line of any number of points. It goes in pieces, because the
// rasteriser's time grows with the square of a path's crossings of a row.
func stroke(c draw.Canvas, style draw.LineStyle, points []vg.Point) {
	const piece = 200
	points = thin(points)
	for start := 0; start+1 < len(points); start += piece {
		c.StrokeLines(style, points[start:min(start+piece+1, len(points))])
	}
}

// thin keeps, of the points within each point's width of the page, the first,
// lowest, highest and last. The line looks the same, and its cost is bounded.
func thin(points []vg.Point) []vg.Point {
	var kept []vg.Point
	for first := 0; first < len(points); {
		low, high, last := first, first, first
		for last+1 < len(points) && points[last+1].X-points[first].X < 1 {
			last++
			if points[last].Y < points[low].Y {
				low = last
			}
			if points[last].Y > points[high].Y {
				high = last
			}
		}
		for _, i := range []int{first, min(low, high), max(low, high), last} {
			kept = append(kept, points[i])
		}
		first = last + 1
	}
	return slices.Compact(kept)
}
