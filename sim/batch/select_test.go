package batch

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/casimir/casimir/sim/internal/kernel"
)

func TestBestEqualsAStableSort(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	shapes := []func(i int) float64{
		func(int) float64 { return rng.NormFloat64() },
		func(int) float64 { return float64(rng.IntN(3)) },
		func(int) float64 { return float64(rng.IntN(300)) },
		func(int) float64 { return 1 },
		func(i int) float64 { return float64(i) },
		func(i int) float64 { return float64(-i % 64) },
	}
	for trial := range 400 {
		s := Selector{Parts: rng.IntN(5), Share: func(parts int, task func(worker, part int)) {
			for _, part := range rng.Perm(parts) {
				task(0, part)
			}
		}}
		s.kernels = kernel.Available()[rng.IntN(len(kernel.Available()))]
		keep := make([]uint32, 1+rng.IntN(1<<rng.IntN(12)))
		scores, empty := make([]float64, len(keep)*Children), rng.Float64()*float64(rng.IntN(2))
		floor := []float64{math.Inf(-1), 1}[rng.IntN(2)]
		var order []int
		for i := range scores {
			if scores[i] = shapes[trial%len(shapes)](i); rng.Float64() < empty {
				scores[i] = math.Inf(-1)
			} else if scores[i] >= floor {
				order = append(order, i)
			}
		}
		width := max([]int{1, len(order) - 1, len(order), rng.IntN(len(scores) + 9)}[rng.IntN(4)], 1)
		slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(scores[b], scores[a]) })
		want := make([]uint32, len(keep))
		for _, i := range order[:min(width, len(order))] {
			want[i/Children] |= 1 << (i % Children)
		}
		if full := s.Best(keep, scores, width, floor); !slices.Equal(keep, want) || full != (len(order) > width) {
			t.Fatalf("trial %d: wrong %d best of %d (full: %t)", trial, width, len(order), full)
		}
	}
}
