package job_test

import (
	"context"
	"fmt"
	"log"

	"github.com/casimir/casimir/daemon/job"
)

func ExamplePlan_Run() {
	plan, err := job.Site{}.Plan(job.Job{
		Model:  job.Model{Coupling: "0.1"},
		Time:   job.Time{Total: "15"},
		Search: job.Search{Method: "greedy"},
	})
	if err != nil {
		log.Fatal(err)
	}
	out, err := plan.Run(context.Background(), job.Options{})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.6f photons, replayed %.6f\n", out.Result.Photons, out.Result.Exports[0].ReplayedPhotons)
	// Output: 0.271976 photons, replayed 0.271976
}

func ExampleParse() {
	_, err := job.Parse([]byte("[model]\ncouplng = 0.1"))
	fmt.Println(job.AsError(err).Code)
	fmt.Println(err)
	// Output:
	// invalid_job
	// model.couplng: line 2: unknown key: did you mean model.coupling?
}
