// Command benchmark is Casimir's side of mesolve.py. It reads a model and a
// drive as JSON, plays them as often as asked, and prints the outcome.
package main

import (
	"context"
	"encoding/json"
	"log"
	"os"

	"github.com/casimir/casimir/sim"
)

func main() {
	var request struct {
		Model   sim.Model
		Drive   sim.Drive
		Repeats int
	}
	decoder := json.NewDecoder(os.Stdin)
	decoder.DisallowUnknownFields()
	err := decoder.Decode(&request)
	var outcome sim.Outcome
	for i := 0; i < request.Repeats && err == nil; i++ {
		outcome, err = sim.Play(context.Background(), request.Model, request.Drive, sim.Options{})
	}
	if err == nil {
		err = json.NewEncoder(os.Stdout).Encode(outcome)
	}
	if err != nil {
		log.Fatal(err)
	}
}
