// Command quality prints the tables of search quality in docs/performance.md.
//
//	go run ./optimizer/internal/quality                 the reference problems
//	go run ./optimizer/internal/quality -random 24      made-up problems, against longer runs
package main

import (
	"context"
	_ "embed"
	"encoding/json"
	"flag"
	"fmt"
	"log"
	"regexp"
	"slices"
	"time"

	"gonum.org/v1/gonum/stat"

	"github.com/casimir/casimir/optimizer"
	"github.com/casimir/casimir/sim"
)

//go:embed records.json
var recordsFile []byte

// A record is a problem with the most photons known for it.
type record struct {
	Name      string
	Problem   optimizer.Problem
	Reference float64 // found by other software; 0 if none
	Best      string  // the best bits known
}

func records() ([]record, error) {
	var file struct{ Records []record }
	err := json.Unmarshal(recordsFile, &file)
	return file.Records, err
}

type options struct {
	limit, long time.Duration
	settings    optimizer.Settings
	bits        bool
}

func main() {
	var o options
	flag.DurationVar(&o.limit, "limit", 10*time.Second, "time limit of the second auto search; 0 leaves it out")
	flag.DurationVar(&o.long, "long", 0, "time limit of a further search, with another seed, that may raise the best known")
	flag.Int64Var(&o.settings.Seed, "seed", 1, "seed of the searches")
	flag.IntVar(&o.settings.Workers, "workers", 0, "cores to use; 0 is all")
	flag.BoolVar(&o.bits, "bits", false, "print bits that beat the best known")
	random := flag.Int("random", 0, "make up this many problems instead of using the reference ones")
	match := flag.String("run", "", "only problems whose name matches this pattern")
	flag.Parse()
	if err := run(o, *random, *match); err != nil {
		log.Fatal(err)
	}
}

func run(o options, random int, match string) error {
	pattern, err := regexp.Compile(match)
	if err != nil {
		return err
	}
	all, err := records()
	if err != nil {
		return err
	}
	if random > 0 {
		if all, err = madeUp(random); err != nil {
			return err
		}
	}
	fmt.Printf("| Problem | Steps | Greedy | PGA 4096 | `auto` | Seconds | `auto`, %v | Reference | Best known |\n", o.limit)
	fmt.Println("| --- | ---: | ---: | ---: | ---: | ---: | ---: | ---: | ---: |")
	for _, r := range all {
		if !pattern.MatchString(r.Name) {
			continue
		}
		if err := o.printRow(r); err != nil {
			return fmt.Errorf("%s: %w", r.Name, err)
		}
	}
	return nil
}

// trial is one search, with its bits played on the problem's whole objective.
type trial struct {
	bits             sim.Bits
	photons, seconds float64
}

func try(p optimizer.Problem, s optimizer.Settings) (trial, error) {
	began := time.Now()
	r, err := optimizer.Search(context.Background(), p, s)
	if err != nil {
		return trial{}, err
	}
	seconds := time.Since(began).Seconds()
	photons, err := play(p, r.Bits)
	return trial{r.Bits, photons, seconds}, err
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
		outcome, err := sim.Play(context.Background(), m, control.Drive(bits.Schedule(p.Step)), sim.Options{})
		if err != nil {
			return 0, err
		}
		all = append(all, outcome.Photons)
	}
	if p.Worst {
		return slices.Min(all), p.Allows(bits)
	}
	return stat.Mean(all, nil), p.Allows(bits)
}

func (o options) printRow(r record) error {
	const greedy, wide, unlimited, limited, long, known = 0, 1, 2, 3, 4, 5
	searches := map[int]optimizer.Settings{greedy: {Method: optimizer.Greedy}, unlimited: {}}
	if !r.Problem.Model.Lossy() { // with loss it would take minutes
		searches[wide] = optimizer.Settings{Method: optimizer.PGA, Width: 4096}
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
		if trials[i].photons > best.photons {
			best = trials[i]
		}
	}
	share := func(photons float64) string {
		if photons == 0 {
			return "–"
		}
		return fmt.Sprintf("%.2f %%", 100*photons/max(best.photons, r.Reference))
	}
	fmt.Printf("| %s | %d | %s | %s | %s | %.2f | %s | %s | %.7g |\n", r.Name, r.Problem.Steps,
		share(trials[greedy].photons), share(trials[wide].photons), share(trials[unlimited].photons), trials[unlimited].seconds,
		share(trials[limited].photons), share(r.Reference), max(best.photons, r.Reference))
	if o.bits && best.photons > trials[known].photons*(1+1e-9) {
		fmt.Printf("%s: %s\n", r.Name, best.bits)
	}
	return nil
}
