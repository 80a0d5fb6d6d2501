package evolve_test

import (
	"fmt"

	"github.com/casimir/casimir/sim"
	"github.com/casimir/casimir/sim/evolve"
)

// A costate scores other beginnings against one ending, without playing the ending again.
func ExampleStepper_Score() {
	model := sim.Model{Cavity: 1, Atom: 1, Coupling: 0.1, Loss: sim.Loss{CavityDecay: 0.02}}
	stepper := evolve.New(model.System(sim.Line{}), 10, 1e-9)
	on, off := evolve.Segment{Duration: 1.5, Coupler: 1}, evolve.Segment{Duration: 1.5}

	costate := stepper.Vacuum()
	stepper.Costate(costate, costate) // with loss it does not depend on the final state
	stepper.Backward(costate, 0, on)

	for _, middle := range []evolve.Segment{on, off} {
		state := stepper.Vacuum()
		level := stepper.Forward(state, 0, on)
		level = stepper.Forward(state, level, middle)
		foretold := stepper.Score(costate, state)
		stepper.Forward(state, level, on)
		fmt.Printf("%.5f %.5f\n", foretold, stepper.Photons(state))
	}
	// Output:
	// 0.00908 0.00908
	// 0.03791 0.03791
}

func ExampleSystem_ForwardMoments() {
	system := sim.Model{Cavity: 1, Atom: 1, Coupling: 0.1}.System(sim.Line{})
	moments := evolve.VacuumMoments()
	_, ok := system.ForwardMoments(&moments, 0, evolve.Segment{Duration: 15, Coupler: 1})
	fmt.Printf("%.6f %t\n", moments.Photons(), ok)
	// Output: 0.007967 true
}
