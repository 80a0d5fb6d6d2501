package plots

import (
	"strings"
	"unicode"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// verbatim is the style of text that is drawn just as it is.
func verbatim(size vg.Length) draw.TextStyle {
	return draw.TextStyle{
		Color:   grey(0x1a),
		Font:    font.Font{Typeface: "Liberation", Variant: "Sans", Size: size},
		Handler: plot.DefaultTextHandler,
	}
}

// lettering is the style of labels, in which symbols get their subscripts.
func lettering(size vg.Length) draw.TextStyle {
	style := verbatim(size)
	style.Handler = subscripts{style.Handler}
	return style
}

// fit makes s one line of printable characters, no wider than width.
func fit(style draw.TextStyle, s string, width vg.Length) string {
	const longest = 200 // more characters than any line has room for
	var line []rune
	for _, r := range s {
		if len(line) > longest {
			break
		}
		if !unicode.IsPrint(r) {
			r = ' '
		}
		if r != ' ' || len(line) > 0 && line[len(line)-1] != ' ' {
			line = append(line, r)
		}
	}
	s = strings.TrimSpace(string(line))
	for len(line) > 0 {
		needed := style.Width(s)
		if needed <= width && len(line) <= longest {
			break
		}
		line = line[:min(len(line)-1, int(vg.Length(len(line))*width/max(needed, 1)))]
		s = string(line) + "…"
	}
	return s
}

// boxedGlyphs is a canvas that draws a box for a character that the font
// lacks, and not a blank. An SVG needs none: its viewer finds another font.
type boxedGlyphs struct {
	vg.Canvas
}

func (c boxedGlyphs) FillString(face font.Face, at vg.Point, s string) {
	c.Canvas.FillString(face, at, strings.Map(func(r rune) rune {
		if glyph, err := face.Face.GlyphIndex(nil, r); glyph == 0 || err != nil {
			return '□'
		}
		return r
	}, s))
}

// subscripts is a text.Handler for single lines that lowers the letter after
// "ω_" or "σ_". Unicode has no subscript c or z.
type subscripts struct {
	text.Handler
}

// span is a stretch of text in one size.
type span struct {
	text string
	font font.Font
	drop vg.Length // below the baseline
}

func spans(line string, normal font.Font) []span {
	var all []span
	small := font.From(normal, 0.75*normal.Size)
	start := 0
	for i := 0; i+1 < len(line); i++ {
		if line[i] != '_' || !strings.ContainsRune("acz", rune(line[i+1])) {
			continue
		}
		if before := line[start:i]; strings.HasSuffix(before, "ω") || strings.HasSuffix(before, "σ") {
			all = append(all, span{before, normal, 0}, span{line[i+1 : i+2], small, 0.2 * normal.Size})
			start = i + 2
		}
	}
	return append(all, span{line[start:], normal, 0})
}

func (h subscripts) Box(line string, normal font.Font) (width, height, depth vg.Length) {
	for _, s := range spans(line, normal) {
		w, up, down := h.Handler.Box(s.text, s.font)
		width, height, depth = width+w, max(height, up), max(depth, down)
	}
	return width, height, depth
}

func (h subscripts) Draw(c vg.Canvas, line string, style text.Style, at vg.Point) {
	parts := spans(line, style.Font)
	if len(parts) == 1 {
		h.Handler.Draw(c, line, style, at)
		return
	}
	c.Push()
	defer c.Pop()
	c.Translate(at)
	c.Rotate(style.Rotation)
	c.SetColor(style.Color)
	// The same baseline as text.Plain gives a single line.
	pen := vg.Point{
		X: vg.Length(style.XAlign) * style.Width(line),
		Y: vg.Length(style.YAlign)*style.Height(line) - style.FontExtents().Ascent + style.Font.Size,
	}
	for _, s := range parts {
		face := h.Cache().Lookup(s.font, s.font.Size)
		// SVG drops the spaces at the ends of a text, so they only move the pen.
		indent := face.Width(s.text[:len(s.text)-len(strings.TrimLeft(s.text, " "))])
		c.FillString(face, vg.Point{X: pen.X + indent, Y: pen.Y - s.drop}, strings.TrimSpace(s.text))
		pen.X += face.Width(s.text)
	}
}
