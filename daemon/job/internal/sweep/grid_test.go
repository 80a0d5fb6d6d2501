package sweep

import (
	"math"
	"testing"
)

func TestBest(t *testing.T) {
	grid := Grid{{Key: "device.on_level", Names: []string{"a", "b"}}, {Key: "model.atom", Names: []string{"a", "b"}}}
	nan := math.NaN()
	for name, c := range map[string]struct {
		values []float64
		want   int
	}{
		"a level's rounding does not win":    {[]float64{1, 2, 3, 4}, 1},
		"another level stands in for a gap":  {[]float64{1, nan, 3, 4}, 3},
		"the solver's rounding does not win": {[]float64{1, 1 + 1e-12, 0, 0}, 0},
		"values may be negative":             {[]float64{-2, -1, nan, nan}, 1},
	} {
		if best := grid.Best(c.values); best == nil || *best != c.want {
			t.Errorf("%s: got %v, want %d", name, best, c.want)
		}
	}
	if best := grid.Best([]float64{nan, nan, nan, nan}); best != nil {
		t.Errorf("with no value the best is %d", *best)
	}
}
