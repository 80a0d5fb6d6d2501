package batch_test

import (
	"context"
	"fmt"
	"log"
	"math"
	"slices"

	"github.com/casimir/casimir/sim"
	"github.com/casimir/casimir/sim/batch"
)

// Keep the 4096 best of the children at each of 75 steps.
func Example() {
	ctx := context.Background()
	beam := batch.New(batch.Config{
		Model: sim.Model{Cavity: 1, Atom: 1, Coupling: 0.1}, Protocol: sim.Switch, Step: 0.2, Tolerance: 1e-8,
	})
	if err := beam.Reset(ctx); err != nil {
		log.Fatal(err)
	}
	var selector batch.Selector
	for range 75 - 1 { // the scores are always one step ahead
		chunk := batch.Chunk{Keep: make([]uint32, len(beam.Scores())/batch.Children)}
		selector.Best(chunk.Keep, beam.Scores(), 4096, math.Inf(-1))
		if err := beam.Begin(ctx, chunk.Place(0)); err != nil {
			log.Fatal(err)
		}
		beam.Advance(ctx, 0, chunk)
		beam.End()
	}
	fmt.Printf("%.6f photons\n", slices.Max(beam.Scores()))
	// Output: 0.276684 photons
}
