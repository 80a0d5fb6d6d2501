package plots

import (
	"bytes"
	"fmt"
	"image/color"
	"math"
	"slices"
	"strings"
	"sync"
	"testing"
)

const photonsLabel = "mean photon number"

// run is like a job's result, with 0.25 photons at time 10.
func run(steps int) PhotonsData {
	times := evenly(0, 15, steps+1)
	levels := make([]float64, steps)
	for i := range levels {
		levels[i] = float64(1 - i/8%2)
	}
	return PhotonsData{
		Label:     photonsLabel,
		Title:     "cooldown 7",
		Note:      "0.56 photons",
		TimeLabel: "time (ns)",
		Curves: []Series{
			{"pga", times, apply(func(t float64) float64 { return t / 40 }, times)},
			{"greedy", times, apply(func(t float64) float64 { return t / 50 }, times)},
			{"always on", times, apply(func(t float64) float64 { return 0.01 * math.Pow(math.Sin(t), 2) }, times)},
		},
		Controls: []Series{{"coupler", times, levels}},
	}
}

func ExamplePhotons() {
	times := []float64{0, 1, 2}
	img, err := Photons(PhotonsData{
		TimeLabel: "time (1/ω_c)",
		Curves:    []Series{{Name: "given", X: times, Y: []float64{0, 0.007, 0.007}}},
		Controls:  []Series{{Name: "coupler", X: times, Y: []float64{1, 0}}},
	})
	fmt.Printf("%s %s %v\n", img.PNG[1:4], img.SVG[:5], err)
	// Output: PNG <?xml <nil>
}

func TestPhotonsAndControlShareTheTimeAxis(t *testing.T) {
	d := run(75)
	d.Controls[0] = Series{"coupler", []float64{0, 3.9, 4.1, 15}, []float64{0, 1, 0}}
	p := reader(t)(Photons(d))
	p.mustHave(t, "cooldown 7", "0.56 photons", "time (ns)", "pga", "greedy", "always on", "coupler")
	if got := p.at(t, "4", "0.1"); got != rgb(0x0072b2) {
		t.Errorf("the colour at (4, 0.1) is %v, not the first curve's", got)
	}
	white := grey(0xff)
	if p.at(t, "4", "1") == white || p.at(t, "6", "1") != white {
		t.Error("the pulse is not drawn at time 4 alone")
	}
}

func TestDistributionWritesItsValuesAndDropsTheTail(t *testing.T) {
	bars := append([]float64{0.3, 0.65, 0.0497, 3e-4, 0, 1e-3}, make([]float64, 2000)...)
	p := reader(t)(Distribution(DistributionData{Probabilities: bars}))
	p.mustHave(t, "0.300", "0.650", "0.0497", "3.0e−4", "5")
	if p.has("6") {
		t.Error("the empty tail is drawn")
	}
	if p.at(t, "1", "0.4") != rgb(0x0072b2) || p.at(t, "2", "0.4") == rgb(0x0072b2) {
		t.Error("the bars are not at their photon numbers")
	}
}

func TestSensitivityNamesEachPanel(t *testing.T) {
	errs := evenly(-5, 5, 11)
	falls := Series{X: errs, Y: apply(func(e float64) float64 { return 0.27 - e*e/400 }, errs)}
	jitter := []Series{{"mean", []float64{0, 100}, []float64{0.27, 0.26}}, {"worst", []float64{0, 100}, []float64{0.27, 0.24}}}
	p := reader(t)(Sensitivity(SensitivityData{Nominal: 0.27, Panels: []Panel{
		{"cavity (%)", []Series{falls}}, {"atom (%)", []Series{falls}}, {"coupling (%)", []Series{falls}}, {"jitter (ps)", jitter},
	}}))
	p.mustHave(t, "cavity (%)", "atom (%)", "coupling (%)", "jitter (ps)", "no error", "mean", "worst")
}

func TestWignerShowsSignAndOrientation(t *testing.T) {
	d := WignerData{X: evenly(-4, 4, 41), P: evenly(6, 14, 21)}
	for _, p := range d.P {
		d.W = append(d.W, apply(func(x float64) float64 {
			return math.Exp(-2*(x-2)*(x-2)-2*(p-12)*(p-12)) - math.Exp(-2*(x+2)*(x+2)-2*(p-12)*(p-12))
		}, d.X))
	}
	p := reader(t)(Wigner(d))
	positive, negative, empty := p.at(t, "2", "12"), p.at(t, "−2", "12"), p.at(t, "2", "8")
	if positive.B < 2*positive.R || negative.R < 2*negative.B || empty != grey(0xff) {
		t.Errorf("positive %v, negative %v, zero %v: want blue, red, white", positive, negative, empty)
	}
}

func TestTextStaysText(t *testing.T) {
	for title, want := range map[string]string{
		`</text><script>alert("x")</script> & 'y'`: `</text><script>alert("x")</script> & 'y'`,
		`$\frac{a}{ 100%s ω_c`:                     `$\frac{a}{ 100%s ω_c`,
		"two\r\nlines\x00\x1b[0m\u202e\uffff.":     "two lines [0m .",
		"bad \xff byte, 日本":                        "bad \ufffd byte, 日本",
		`"font-family:Liberation Sans;`:            `"font-family:Liberation Sans;`,
	} {
		reader(t)(Sweep(SweepData{
			Title: title, Note: title, Values: []float64{1, 2, 3, 4},
			Axes: []Axis{{Label: title, Names: []string{title, ""}}, {Label: title, Names: []string{"\n", title}}},
		})).mustHave(t, want)
	}
}

func TestLongTextIsCutToThePage(t *testing.T) {
	for _, letter := range []string{"W", "i", "\u0301", "a "} {
		title := reader(t)(Distribution(DistributionData{Title: strings.Repeat(letter, 1<<20)})).labels[0]
		if title.x < 0 || !strings.HasSuffix(title.text, "…") || len(title.text) < 30 {
			t.Errorf("the title %q starts at pixel %d", title.text, title.x)
		}
	}
}

func TestDegenerateValuesStillGiveAPicture(t *testing.T) {
	nan, inf := math.NaN(), math.Inf(1)
	for _, values := range [][]float64{
		{3}, {0, 0, 0}, {nan, nan}, {inf, -inf, 1}, {1, nan, 2}, {-3, -1},
		{1, 1 + 1e-15}, {5e-324, 1e-320}, {-math.MaxFloat64, math.MaxFloat64}, {1e-280, 1, 9e299}, {-9e299, 9e299},
	} {
		t.Run(fmt.Sprint(values), func(t *testing.T) {
			read, series := reader(t), []Series{{"s", values, values}}
			axis, long := Axis{Values: values}, slices.Repeat(values, 7)
			read(Photons(PhotonsData{Curves: series, Controls: []Series{{"c", long, values}}}))
			read(Distribution(DistributionData{Probabilities: values}))
			read(Sweep(SweepData{Axes: []Axis{axis}, Values: values}))
			read(Sweep(SweepData{Axes: []Axis{{Values: long}, {Values: long}}, Values: slices.Repeat(long, len(long))}))
			read(Sensitivity(SensitivityData{Nominal: values[0], Panels: []Panel{{Curves: series}}}))
			read(Wigner(WignerData{X: values, P: values, W: slices.Repeat([][]float64{values}, len(values))}))
		})
	}
	reader(t)(Photons(PhotonsData{}))
	reader(t)(Sensitivity(SensitivityData{}))
}

func TestLengthsThatDisagreeAreErrors(t *testing.T) {
	one, two := []float64{1}, []float64{1, 2}
	failure := func(_ Image, err error) error { return err }
	for name, err := range map[string]error{
		"curve":      failure(Photons(PhotonsData{Curves: []Series{{"", one, two}}})),
		"control":    failure(Photons(PhotonsData{Controls: []Series{{"", two, two}}})),
		"panel":      failure(Sensitivity(SensitivityData{Panels: []Panel{{Curves: []Series{{"", two, one}}}}})),
		"no axes":    failure(Sweep(SweepData{Values: one})),
		"empty axis": failure(Sweep(SweepData{Axes: []Axis{{}, {Values: one}}, Values: one})),
		"few points": failure(Sweep(SweepData{Axes: []Axis{{Values: two}, {Values: two}}, Values: two})),
		"wigner":     failure(Wigner(WignerData{X: two, P: one, W: [][]float64{one}})),
	} {
		if err == nil {
			t.Errorf("%s: no error", name)
		}
	}
}

func TestManyStepsMakeASmallFileThatKeepsASpike(t *testing.T) {
	d := run(100_000)
	d.Curves[0].Y[40_000] = 1.4
	img, err := Photons(d)
	if got := reader(t)(img, err).at(t, "6", "1.0"); got.R > 0x80 {
		t.Errorf("the spike at time 6 is lost: the colour there is %v", got)
	}
	if len(img.SVG) > 200<<10 {
		t.Errorf("the SVG has %d bytes", len(img.SVG))
	}
}

func TestConcurrentCallsGiveTheSameBytes(t *testing.T) {
	d, images := run(75), make([]Image, 4)
	var group sync.WaitGroup
	for i := range images {
		group.Go(func() { images[i], _ = Photons(d) })
	}
	group.Wait()
	for _, img := range images {
		if len(img.PNG) == 0 || !bytes.Equal(img.PNG, images[0].PNG) || !bytes.Equal(img.SVG, images[0].SVG) {
			t.Fatal("the pictures differ")
		}
	}
}

func TestRampEnds(t *testing.T) {
	for fraction, want := range map[float64]color.RGBA{0: rgb(0x440154), 1: rgb(0xfde725), math.NaN(): grey(0xcc)} {
		if got := sequential().at(fraction); got != want {
			t.Errorf("at %v: %v, want %v", fraction, got, want)
		}
	}
}

// BenchmarkJob draws what every job draws.
func BenchmarkJob(b *testing.B) {
	photons, bars := run(75), DistributionData{Probabilities: []float64{0.76, 0.2, 0.03, 0.004, 3e-4}}
	for b.Loop() {
		if _, err := Photons(photons); err != nil {
			b.Fatal(err)
		}
		if _, err := Distribution(bars); err != nil {
			b.Fatal(err)
		}
	}
}
