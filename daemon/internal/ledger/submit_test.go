package ledger

import (
	"math"
	"testing"
)

func TestBatchSize(t *testing.T) {
	for _, c := range []struct {
		parts   int
		seconds float64
		want    int
	}{
		{1, 0.001, 1},
		{30, 0.03, 1},      // few parts are all shared
		{320, 0.3, 20},     // however quick, there are 16 batches
		{10_000, 100, 25},  // a quarter of a second each
		{10_000, 0, 256},   // bounded, though the estimate is zero
		{10_000, 36000, 1}, // long parts go alone
		{100, math.Inf(1), 1},
	} {
		if got := batchSize(c.parts, c.seconds); got != c.want {
			t.Errorf("%d parts in %g s: got %d, want %d", c.parts, c.seconds, got, c.want)
		}
	}
}
