// Command quality prints the tables of docs/quality.md. It fails if a reference problem falls below its floor.
//
//	go run ./optimizer/internal/quality                              the reference problems
//	go run ./optimizer/internal/quality -quick -limit 0              those that CI runs
//	go run ./optimizer/internal/quality -random 8 -kind constrained  new problems, against longer runs
package main

import (
	"cmp"
	"context"
	_ "embed"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"log"
	"math/rand/v2"
	"regexp"
	"slices"
	"time"

	"gonum.org/v1/gonum/stat"

	"github.com/casimir/casimir/optimizer"
	"github.com/casimir/casimir/sim"
	"github.com/casimir/casimir/sim/objective"
)

//go:embed records.json
var recordsFile []byte

// A record is a problem with the best value known for it.
type record struct {
	Name      string
	Problem   optimizer.Problem
	Reference float64 // found by other software; 0 if none
	Best      string  // the best bits known
	Floor     float64 // the share of the best known that auto must reach with no time limit; 0: the usual floor
	Quick     bool    // CI runs it

	// At most one of these stands for Problem.Objective, which JSON cannot hold.
	Fock      *objective.Fock
	Squeezing *objective.Squeezing
	Cat       *objective.Cat
}

// usualFloor leaves room for other processors, whose rounding leads the search another way.
const usualFloor = 0.995

func (r record) problem() optimizer.Problem {
	switch p := &r.Problem; {
	case r.Fock != nil:
		p.Objective = *r.Fock
	case r.Squeezing != nil:
		p.Objective = *r.Squeezing
	case r.Cat != nil:
		p.Objective = *r.Cat
	}
	return r.Problem
}

func records() ([]record, error) {
	var file struct{ Records []record }
	err := json.Unmarshal(recordsFile, &file)
	for i, r := range file.Records {
		file.Records[i].Problem, file.Records[i].Floor = r.problem(), cmp.Or(r.Floor, usualFloor)
	}
	return file.Records, err
}

type options struct {
	limit, long time.Duration
	settings    optimizer.Settings
	bits, quick bool
	random      int
	kind, match string
	draw        uint64
}

func main() {
	var o options
	flag.DurationVar(&o.limit, "limit", 10*time.Second, "time limit of the second auto search; 0 leaves it out")
	flag.DurationVar(&o.long, "long", 0, "time limit of a further search, with another seed, that may raise the best known")
	flag.Int64Var(&o.settings.Seed, "seed", 1, "seed of the searches")
	flag.IntVar(&o.settings.Workers, "workers", 0, "cores to use; 0 is all")
	flag.BoolVar(&o.bits, "bits", false, "print bits that beat the best known")
	flag.BoolVar(&o.quick, "quick", false, "only the few problems that CI runs")
	flag.IntVar(&o.random, "random", 0, "make up this many problems instead of using the reference ones")
	flag.StringVar(&o.kind, "kind", "mixed", "of the made-up problems: mixed, constrained or objectives")
	flag.Uint64Var(&o.draw, "draw", rand.Uint64N(1e6), "seed of the made-up problems; a new one by default, so that none can be tuned to")
	flag.StringVar(&o.match, "run", "", "only problems whose name matches this pattern")
	flag.Parse()
	if err := o.run(); err != nil {
		log.Fatal(err)
	}
}

func (o options) run() error {
	pattern, err := regexp.Compile(o.match)
	if err != nil {
		return err
	}
	all, err := records()
	if err != nil {
		return err
	}
	if o.random > 0 {
		fmt.Printf("-draw %d\n\n", o.draw)
		if all, err = madeUp(o.random, o.draw, o.kind); err != nil {
			return err
		}
	}
	fmt.Printf("| Problem | Steps | Greedy | PGA 4096 | `auto` | Seconds | `auto`, %v | Reference | Best known |\n", o.limit)
	fmt.Println("| --- | ---: | ---: | ---: | ---: | ---: | ---: | ---: | ---: |")
	var faults []error
	for _, r := range all {
		if pattern.MatchString(r.Name) && (r.Quick || !o.quick) {
			if err := o.printRow(r); err != nil {
				faults = append(faults, fmt.Errorf("%s: %w", r.Name, err))
			}
		}
	}
	return errors.Join(faults...)
}

// trial is one search, with its bits played on the problem's whole objective.
type trial struct {
	bits           sim.Bits
	value, seconds float64
}

func try(p optimizer.Problem, s optimizer.Settings) (trial, error) {
	began := time.Now()
	r, err := optimizer.Search(context.Background(), p, s)
	if err != nil {
		return trial{}, err
	}
	seconds := time.Since(began).Seconds()
	value, err := play(p, r.Bits)
	return trial{r.Bits, value, seconds}, err
}

// play is the objective, worked out apart from the optimizer.
func play(p optimizer.Problem, bits sim.Bits) (float64, error) {
	control, models := sim.Ideal(p.Protocol), p.Ensemble
	if p.Device != nil {
		control = p.Device.Control
	}
	if len(models) == 0 {
		models = []sim.Model{p.Model}
	}
	var all []float64
	for _, m := range models {
		outcome, err := sim.Play(context.Background(), m, control.Drive(bits.Schedule(p.Step)), sim.Options{Objective: p.Objective})
		if err != nil {
			return 0, err
		}
		all = append(all, outcome.Value)
	}
	if p.Worst {
		return slices.Min(all), p.Allows(bits)
	}
	return stat.Mean(all, nil), p.Allows(bits)
}

func (o options) printRow(r record) error {
	const greedy, wide, unlimited, limited, long, known = 0, 1, 2, 3, 4, 5
	searches := map[int]optimizer.Settings{unlimited: {}}
	if r.Problem.Objective == nil {
		searches[greedy] = optimizer.Settings{Method: optimizer.Greedy}
		if !r.Problem.Model.Lossy() { // With loss it would take minutes.
			searches[wide] = optimizer.Settings{Method: optimizer.PGA, Width: 4096}
		}
	}
	if o.limit > 0 {
		searches[limited] = optimizer.Settings{TimeLimit: o.limit}
	}
	if o.long > 0 {
		searches[long] = optimizer.Settings{TimeLimit: o.long, Seed: 1000}
	}
	if bits, _ := sim.ParseBits(r.Best); len(bits) > 0 {
		searches[known] = optimizer.Settings{Method: optimizer.Given, Start: bits}
	}
	var trials [known + 1]trial
	var best trial
	for i, s := range searches {
		s.Seed, s.Workers = s.Seed+o.settings.Seed, o.settings.Workers
		var err error
		if trials[i], err = try(r.Problem, s); err != nil {
			return err
		}
		if trials[i].value > best.value {
			best = trials[i]
		}
	}
	share := func(value float64) string {
		if value == 0 {
			return "–"
		}
		return fmt.Sprintf("%.2f %%", 100*value/max(best.value, r.Reference))
	}
	fmt.Printf("| %s | %d | %s | %s | %s | %.2f | %s | %s | %.7g |\n", r.Name, r.Problem.Steps,
		share(trials[greedy].value), share(trials[wide].value), share(trials[unlimited].value), trials[unlimited].seconds,
		share(trials[limited].value), share(r.Reference), max(best.value, r.Reference))
	if o.bits && best.value > trials[known].value*(1+1e-9) {
		fmt.Printf("%s: %s\n", r.Name, best.bits)
	}
	if got, floor := trials[unlimited].value, r.Floor*max(trials[known].value, r.Reference); got < floor {
		return fmt.Errorf("auto reaches %.7g, below the floor of %.7g", got, floor)
	}
	return nil
}
