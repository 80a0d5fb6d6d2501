package optimizer_test

import (
	"context"
	"fmt"
	"log"

	"github.com/casimir/casimir/optimizer"
	"github.com/casimir/casimir/sim"
)

func ExampleSearch() {
	problem := optimizer.Problem{
		Model:    sim.Model{Cavity: 1, Atom: 1, Coupling: 0.1},
		Protocol: sim.Switch, Steps: 75, Step: 0.2,
	}
	for _, settings := range []optimizer.Settings{{Method: optimizer.Greedy}, {Method: optimizer.PGA, Width: 4096}} {
		result, err := optimizer.Search(context.Background(), problem, settings)
		if err != nil {
			log.Fatal(err)
		}
		fmt.Printf("%s: %.6f photons, %s\n", settings.Method, result.Photons, result.Stop)
	}
	// Output:
	// greedy: 0.271976 photons, converged
	// pga: 0.276684 photons, converged
}

func ExampleProblem_Check() {
	problem := optimizer.Problem{
		Model:    sim.Model{Cavity: 1, Atom: 1, Coupling: 0.1},
		Protocol: sim.Switch, Steps: 75, Step: 0.2,
		Constraints: optimizer.Constraints{OnSteps: new(3), MinRun: 1},
	}
	fmt.Println(problem.Check())
	// Output: infeasible: on_steps = 3 of 75 steps leaves a run of at most 3, but min_run is 5 steps
}

func ExampleEstimate() {
	problem := optimizer.Problem{
		Model:    sim.Model{Cavity: 1, Atom: 1, Coupling: 0.1},
		Protocol: sim.Switch, Steps: 75, Step: 0.2,
	}
	cost := optimizer.Estimate(problem, optimizer.Settings{Method: optimizer.Exhaustive})
	fmt.Println("more than a year:", cost.Seconds > 365*86400)
	// Output: more than a year: true
}
