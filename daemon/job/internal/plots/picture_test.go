package plots

import (
	"bytes"
	"encoding/xml"
	"errors"
	"image"
	"image/color"
	"image/png"
	"io"
	"slices"
	"strconv"
	"strings"
	"testing"
)

// picture is an Image read back with the standard decoders.
type picture struct {
	pixels image.Image
	labels []label
}

// label is a text of the SVG, and where it starts in the PNG's pixels.
type label struct {
	text string
	x, y int
}

// reader returns a function that takes a drawing function's two results.
func reader(t *testing.T) func(Image, error) picture {
	return func(img Image, err error) picture {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		pixels, err := png.Decode(bytes.NewReader(img.PNG))
		if err != nil {
			t.Fatal(err)
		}
		return picture{pixels: pixels, labels: readLabels(t, img.SVG)}
	}
}

func readLabels(t *testing.T, svg []byte) []label {
	t.Helper()
	var labels []label
	for decoder := xml.NewDecoder(bytes.NewReader(svg)); ; {
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			return labels
		} else if err != nil {
			t.Fatalf("the SVG is not XML: %v", err)
		}
		element, ok := token.(xml.StartElement)
		if !ok {
			continue
		}
		if !slices.Contains([]string{"svg", "g", "path", "text", "image"}, element.Name.Local) {
			t.Fatalf("the SVG has a <%s>", element.Name.Local)
		}
		for _, a := range element.Attr {
			if a.Name.Local != "href" && (strings.Contains(a.Value, "NaN") || strings.Contains(a.Value, "Inf")) {
				t.Fatalf("the SVG has %s=%.80q", a.Name.Local, a.Value)
			}
		}
		if element.Name.Local == "text" {
			var text struct {
				X    float64 `xml:"x,attr"`
				Y    float64 `xml:"y,attr"`
				Text string  `xml:",chardata"`
			}
			if err := decoder.DecodeElement(&text, &element); err != nil {
				t.Fatal(err)
			}
			labels = append(labels, label{text.Text, int(2 * text.X), int(2 * (pageHeight + text.Y))})
		}
	}
}

func (p picture) has(text string) bool {
	return slices.ContainsFunc(p.labels, func(l label) bool { return l.text == text })
}

func (p picture) mustHave(t *testing.T, texts ...string) {
	t.Helper()
	for _, text := range texts {
		if !p.has(text) {
			t.Errorf("no text %q among %v", text, p.labels)
		}
	}
}

// at is the colour where a reader would look for the two tick labels' values.
func (p picture) at(t *testing.T, xTick, yTick string) color.RGBA {
	t.Helper()
	p.mustHave(t, xTick, yTick)
	var x, y int
	for _, l := range slices.Backward(p.labels) {
		if l.text == xTick {
			x = l.x + int(lettering(tickSize).Width(l.text))
		}
		if l.text == yTick {
			y = l.y - 5 // from the baseline to the tick
		}
	}
	return color.RGBAModel.Convert(p.pixels.At(x, y)).(color.RGBA)
}

func evenly(from, to float64, n int) []float64 {
	values := make([]float64, n)
	for i := range values {
		values[i] = from + (to-from)*float64(i)/float64(max(1, n-1))
	}
	return values
}

func apply(f func(float64) float64, xs []float64) []float64 {
	ys := make([]float64, len(xs))
	for i, x := range xs {
		ys[i] = f(x)
	}
	return ys
}

func numbered(prefix string, n int) []string {
	names := make([]string, n)
	for i := range names {
		names[i] = prefix + strconv.Itoa(i)
	}
	return names
}
