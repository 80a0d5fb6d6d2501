package plots

import (
	"image"
	"image/color"
	"math"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// The room for a colour bar with its scale, and the width of the bar.
const barRoom, barWidth = 84, 12

// heatMap is a value at each pair of two dimensions' values.
type heatMap struct {
	x, y   dimension
	values []float64
	smooth bool // interpolate between cells, for samples of a continuous function
	square bool // give both axes the same length
}

// layout returns what draws the map, and beside it the colour bar for z.
func (m heatMap) layout(z scale, colours ramp) func(draw.Canvas) {
	p := newPlot(m.x.cells(0.65*pageWidth, true), m.y.cells(0.7*pageHeight, false))
	p.Add(painter(func(c draw.Canvas, _ *plot.Plot) {
		paint(c, func(across, up float64) color.RGBA { return colours.at((m.at(across, up) - z.min) / (z.max - z.min)) })
	}))
	return func(c draw.Canvas) {
		main := draw.Crop(c, 0, -barRoom, 0, 0)
		if m.square {
			size := p.DataCanvas(main).Size()
			spare := max(0, size.X-size.Y) / 2
			main = draw.Crop(main, spare, -spare, 0, 0)
		}
		p.Draw(main)
		bar := p.DataCanvas(main)
		bar.Min.X, bar.Max.X = main.Max.X+margin, main.Max.X+margin+barWidth
		drawColourBar(bar, z, colours)
	}
}

// at is the value at a place given as fractions of the map's width and height.
func (m heatMap) at(across, up float64) float64 {
	value := func(i, j int) float64 {
		return m.values[m.x.offsets[min(i, m.x.size()-1)]+m.y.offsets[min(j, m.y.size()-1)]]
	}
	x, y := across*float64(m.x.size()), up*float64(m.y.size())
	if !m.smooth {
		return value(int(x), int(y))
	}
	x, y = max(0, x-0.5), max(0, y-0.5)
	i, j := int(x), int(y)
	x, y = x-float64(i), y-float64(j)
	return (1-y)*((1-x)*value(i, j)+x*value(i+1, j)) + y*((1-x)*value(i, j+1)+x*value(i+1, j+1))
}

// paint covers c with an image at the PNG's resolution. Cells drawn one by
// one would show seams, and make an SVG of megabytes.
func paint(c draw.Canvas, colourAt func(across, up float64) color.RGBA) {
	width, height := max(1, int(c.Size().X.Dots(dpi))), max(1, int(c.Size().Y.Dots(dpi)))
	img := image.NewRGBA(image.Rect(0, 0, width, height))
	for row := range height {
		up := 1 - (float64(row)+0.5)/float64(height)
		for column := range width {
			img.SetRGBA(column, row, colourAt((float64(column)+0.5)/float64(width), up))
		}
	}
	c.DrawImage(c.Rectangle, img)
}

// drawColourBar fills c with the colours, and writes the scale to its right.
func drawColourBar(c draw.Canvas, z scale, colours ramp) {
	paint(c, func(_, up float64) color.RGBA { return colours.at(up) })
	style := lettering(tickSize)
	style.YAlign = draw.YCenter
	var widest vg.Length
	for _, tick := range z.ticks {
		y := c.Y((tick.Value - z.min) / (z.max - z.min))
		c.StrokeLine2(draw.LineStyle{Color: grey(0x44), Width: 0.75}, c.Max.X, y, c.Max.X+4, y)
		c.FillText(style, vg.Point{X: c.Max.X + 6, Y: y + 1.5}, tick.Label)
		widest = max(widest, style.Width(tick.Label))
	}
	style = lettering(labelSize)
	style.XAlign, style.YAlign, style.Rotation = draw.XCenter, draw.YTop, math.Pi/2
	c.FillText(style, vg.Point{X: c.Max.X + 12 + widest, Y: c.Center().Y}, z.label)
}

// fromZeroToTop is a colour scale that ends at the highest value.
func fromZeroToTop(label string, values []float64) scale {
	lo, hi := extent(values, []float64{0})
	return linear(label, lo, hi, 7)
}

// ramp is evenly spaced colours, between which others are interpolated.
type ramp []uint32

// sequential follows the viridis map, whose lightness rises evenly.
func sequential() ramp {
	return ramp{0x440154, 0x472d7b, 0x3b528b, 0x2c728e, 0x21918c, 0x28ae80, 0x5ec962, 0xaddc30, 0xfde725}
}

// diverging is white in the middle, red below it and blue above.
func diverging() ramp {
	return ramp{0x67001f, 0xd6604d, 0xffffff, 0x4393c3, 0x053061}
}

// at is the colour at a fraction of the ramp, and grey for a failed point.
func (r ramp) at(fraction float64) color.RGBA {
	if !(fraction > -1e-6 && fraction < 1+1e-6) {
		return grey(0xcc)
	}
	place := max(0, fraction) * float64(len(r)-1)
	i := min(int(place), len(r)-2)
	from, to, t := rgb(r[i]), rgb(r[i+1]), place-float64(i)
	mix := func(a, b uint8) uint8 { return uint8(float64(a) + t*(float64(b)-float64(a)) + 0.5) }
	return color.RGBA{R: mix(from.R, to.R), G: mix(from.G, to.G), B: mix(from.B, to.B), A: 0xff}
}
