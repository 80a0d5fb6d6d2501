package plots

import (
	"math"
	"slices"
	"testing"
)

func TestSweepOfOneKeyByMethod(t *testing.T) {
	// The numbers are out of order, and the named key comes first.
	p := reader(t)(Sweep(SweepData{
		Axes:   []Axis{{Label: "method", Names: []string{"pga", "greedy"}}, {Label: "total", Values: []float64{30, 10, 20, 40}}},
		Values: []float64{0.3, 0.1, 0.2, 0.4, 0.1, 0.3, math.NaN(), 0.1},
	}))
	p.mustHave(t, "method = pga", "method = greedy", "total", "1 of 8 points have no result")
	blue, orange := rgb(0x0072b2), rgb(0xd55e00)
	if p.at(t, "20", "0.2") != blue || p.at(t, "30", "0.3") != blue || p.at(t, "30", "0.1") != orange {
		t.Error("a point is not where its values say")
	}
	if got := p.at(t, "15", "0.2"); got == orange {
		t.Error("a line crosses the failed point")
	}
}

func TestHeatMapPutsEachPointInItsCell(t *testing.T) {
	uneven := []float64{900, 100, 200, 300, 500, 1700, 3300}
	for name, axis := range map[string]Axis{
		"even":   {Values: evenly(700, 100, 7)},
		"uneven": {Values: uneven},
		"named":  {Names: []string{"900", "100", "200", "300", "500", "a", "b"}},
	} {
		t.Run(name, func(t *testing.T) {
			row := slices.Index(axis.Values, 500)
			if row < 0 {
				row = slices.Index(axis.Names, "500")
			}
			photons := make([]float64, 7*9)
			photons[1*7+row], photons[5*7+row] = 0.5, math.NaN()
			p := reader(t)(Sweep(SweepData{Axes: []Axis{{Values: evenly(10, 90, 9)}, {Values: []float64{1}}, axis}, Label: photonsLabel, Values: photons}))
			for _, cell := range []struct {
				x, y string
				want float64
			}{{"20", "500", 1}, {"60", "500", math.NaN()}, {"20", "300", 0}} {
				if got := p.at(t, cell.x, cell.y); got != sequential().at(cell.want) {
					t.Errorf("the cell at %s, %s has the colour %v", cell.x, cell.y, got)
				}
			}
			p.mustHave(t, "0.5", photonsLabel)
		})
	}
}

func TestWidthsGetALogarithmicAxis(t *testing.T) {
	p := reader(t)(Sweep(SweepData{Axes: []Axis{{Values: []float64{1, 10, 100, 4096}}}, Values: []float64{0.1, 0.2, 0.3, 0.4}}))
	p.mustHave(t, "1", "10", "100", "1000")
	if p.at(t, "100", "0.3") != rgb(0x0072b2) {
		t.Error("the point at 100 is elsewhere")
	}
}

func TestCrowdedSweepsSayWhatTheyLeaveOut(t *testing.T) {
	many := Axis{Label: "key", Names: numbered("name ", 21)}
	reader(t)(Sweep(SweepData{Axes: []Axis{many, many, many}, Values: make([]float64, 21*21*21)})).
		mustHave(t, "the first 28 of 441 curves", "key = name 0, key = name 1", "and 16 more")
	reader(t)(Sweep(SweepData{Axes: []Axis{{Names: numbered("n", 10_000)}}, Values: evenly(0, 1, 10_000)})).mustHave(t, "n0")
}

func TestNamesGetDotsWithTheirValues(t *testing.T) {
	p := reader(t)(Sweep(SweepData{Axes: []Axis{{Names: []string{"pga", "auto"}}}, Values: []float64{0.2, 0.276684}}))
	p.mustHave(t, "0.2767")
	if p.at(t, "pga", "0.20") != rgb(0x0072b2) {
		t.Error("no dot over pga")
	}
}

func TestNamesOfNumbersAreShortAndDistinct(t *testing.T) {
	for _, c := range []struct {
		values []float64
		want   []string
	}{
		{[]float64{0.1 + 0.2, 316.2278, 65536, 1e7}, []string{"0.3", "316.2", "65536", "1e7"}},
		{[]float64{6500.001, 6500.002, 6500.002}, []string{"6500.001", "6500.002", "6500.002"}},
	} {
		if got := distinctNames(c.values); !slices.Equal(got, c.want) {
			t.Errorf("%v: %q, want %q", c.values, got, c.want)
		}
	}
}

func TestTicks(t *testing.T) {
	for _, c := range []struct {
		lo, hi float64
		want   []string
	}{
		{0, 0.3, []string{"0", "0.1", "0.2", "0.3"}},
		{-1, 1, []string{"−1.0", "−0.5", "0", "0.5", "1.0"}},
		{0, 1.6e-5, []string{"0", "5e−6", "1.0e−5", "1.5e−5"}},
		{24.999, 25.001, []string{"24.9990", "24.9995", "25.0000", "25.0005", "25.0010"}},
		{0, 0, []string{"0", "0.5", "1.0"}},
	} {
		var got []string
		for _, tick := range linear("", c.lo, c.hi, 4).ticks {
			got = append(got, tick.Label)
		}
		if !slices.Equal(got, c.want) {
			t.Errorf("%v to %v: %q, want %q", c.lo, c.hi, got, c.want)
		}
	}
}
