package sim_test

import (
	"context"
	"fmt"
	"log"

	"github.com/casimir/casimir/sim"
)

func ExamplePlay() {
	bits, err := sim.ParseBits("111111110000000011111111000000001111111100000001111111110000000111111111000")
	if err != nil {
		log.Fatal(err)
	}
	model := sim.Model{Cavity: 1, Atom: 1, Coupling: 0.1}
	drive := sim.Ideal(sim.Switch).Drive(bits.Schedule(0.2))
	for _, lifetime := range []float64{1e9, 38} {
		model.Loss.CavityDecay = 1 / lifetime
		outcome, err := sim.Play(context.Background(), model, drive, sim.Options{})
		if err != nil {
			log.Fatal(err)
		}
		fmt.Printf("%.6f photons\n", outcome.Photons)
	}
	// Output:
	// 0.276684 photons
	// 0.226046 photons
}

func ExampleOutcome_Wigner() {
	vacuum, err := sim.Play(context.Background(), sim.Model{Cavity: 1}, sim.Drive{}, sim.Options{})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.4f\n", vacuum.Wigner([]float64{-1, 0, 1}, []float64{0}))
	// Output: [[0.1171 0.3183 0.1171]]
}
