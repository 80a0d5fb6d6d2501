package plots

import (
	"bytes"
	"fmt"
	"image"
	"image/color"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgimg"
	"gonum.org/v1/plot/vg/vgsvg"
)

// Image is one picture in both formats.
type Image struct {
	PNG, SVG []byte
}

// Lengths are in points. A PNG has two pixels to the point.
const (
	pageWidth  = 560
	pageHeight = 350
	margin     = 12
	dpi        = 144
)

// figure is a page: a heading, a legend, and a body that fills the rest.
type figure struct {
	title, note string
	legend      []curve
	width       vg.Length // 0: pageWidth
	body        func(draw.Canvas)
}

func (f figure) render() (Image, error) {
	if f.width == 0 {
		f.width = pageWidth
	}
	raster := vgimg.NewWith(vgimg.UseWH(f.width, pageHeight), vgimg.UseDPI(dpi))
	f.draw(draw.NewCanvas(boxedGlyphs{raster}, f.width, pageHeight))

	var svg bytes.Buffer
	vector := vgsvg.New(f.width, pageHeight)
	page := draw.New(vector)
	fill(page, page.Rectangle, color.White)
	f.draw(page)
	if _, err := vector.WriteTo(&svg); err != nil {
		return Image{}, fmt.Errorf("writing SVG: %w", err)
	}
	return Image{PNG: encodePNG(raster.Image().(*image.RGBA)), SVG: portable(svg.Bytes())}, nil
}

// portable names fonts of the same metrics for machines without Liberation
// Sans, and corrects the media type that vgsvg gives an embedded PNG. Text
// cannot match either pattern, as its quotes are escaped.
func portable(svg []byte) []byte {
	svg = bytes.ReplaceAll(svg, []byte(`"font-family:Liberation Sans;`), []byte(`"font-family:Liberation Sans,Arial,Helvetica,sans-serif;`))
	return bytes.ReplaceAll(svg, []byte(`"data:image/jpg;`), []byte(`"data:image/png;`))
}

func (f figure) draw(c draw.Canvas) {
	c = draw.Crop(c, margin, -margin, margin/2, -margin/2)
	title, note := verbatim(14), lettering(10.5)
	note.Color = grey(0x55)
	c = headline(c, title, f.title)
	c = headline(c, note, f.note)
	c = drawLegend(c, f.legend)
	f.body(draw.Crop(c, 0, 0, 0, -margin/2))
}

// headline writes one centred line at the top of c and returns what is left.
func headline(c draw.Canvas, style draw.TextStyle, line string) draw.Canvas {
	// A line that is a little too long is set smaller before it is cut.
	const mostShrinking = 1.3
	room := c.Size().X
	if line = fit(style, line, mostShrinking*room); line == "" {
		return c
	}
	style.Font.Size *= min(1, room/style.Width(line))
	style.XAlign, style.YAlign = draw.XCenter, draw.YTop
	c.FillText(style, vg.Point{X: c.Center().X, Y: c.Max.Y}, line)
	return draw.Crop(c, 0, 0, 0, -1.25*style.Font.Size)
}

// newPlot returns empty axes in the house style.
func newPlot(x, y scale) *plot.Plot {
	p := plot.New()
	p.BackgroundColor = nil
	x.apply(&p.X)
	y.apply(&p.Y)
	return p
}

// drawStacked draws plots one above the other, top first, with their data
// areas aligned. Each but the first has a data area of the given height.
func drawStacked(c draw.Canvas, height vg.Length, plots ...*plot.Plot) {
	const gap = 8
	areas := make([]vg.Rectangle, len(plots))
	left, right := c.Min.X, c.Max.X
	for i, p := range plots {
		areas[i] = p.DataCanvas(c).Rectangle
		left, right = max(left, areas[i].Min.X), min(right, areas[i].Max.X)
	}
	bottom := c.Min.Y
	for i := len(plots) - 1; i >= 0; i-- {
		panel := draw.Crop(c, left-areas[i].Min.X, right-areas[i].Max.X, bottom-c.Min.Y, 0)
		if i > 0 {
			panel.Max.Y = bottom + height + c.Size().Y - areas[i].Size().Y
		}
		plots[i].Draw(panel)
		bottom = panel.Max.Y + gap
	}
}

// painter makes a plot.Plotter of a function.
type painter func(draw.Canvas, *plot.Plot)

func (f painter) Plot(c draw.Canvas, p *plot.Plot) { f(c, p) }

// gridLines paints a faint line at each tick of the vertical axis.
func gridLines(c draw.Canvas, p *plot.Plot) {
	style := draw.LineStyle{Color: grey(0xe4), Width: 0.5}
	for _, tick := range p.Y.Tick.Marker.Ticks(p.Y.Min, p.Y.Max) {
		if tick.Value > p.Y.Min {
			y := c.Y(p.Y.Norm(tick.Value))
			c.StrokeLine2(style, c.Min.X, y, c.Max.X, y)
		}
	}
}

func fill(c draw.Canvas, r vg.Rectangle, with color.Color) {
	c.SetColor(with)
	c.Fill(r.Path())
}

func grey(level uint8) color.RGBA {
	return color.RGBA{R: level, G: level, B: level, A: 0xff}
}

func rgb(hex uint32) color.RGBA {
	return color.RGBA{R: uint8(hex >> 16), G: uint8(hex >> 8), B: uint8(hex), A: 0xff}
}
