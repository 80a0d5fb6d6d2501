package optimizer

import (
	"context"
	"fmt"
	"runtime"
	"time"

	"github.com/casimir/casimir/optimizer/internal/beam"
)

// ErrMemory is wrapped when a search needs more than [Settings.MaxMemory].
var ErrMemory = beam.ErrMemory

// Search looks for the sequence with the most photons. If ctx ends or the time
// limit passes, it returns the best whole sequence so far and a nil error.
func Search(ctx context.Context, p Problem, s Settings) (Result, error) {
	if err := p.Check(); err != nil {
		return Result{}, err
	}
	if s.Workers <= 0 {
		s.Workers = runtime.GOMAXPROCS(0)
	}
	began := time.Now()
	onGrid := s
	if s.Refine && s.Method != Given {
		onGrid.TimeLimit -= s.TimeLimit / refineShare
	}
	e := exchange{p, p.points()}
	var r Result
	var err error
	if (s.Method == Auto || s.Method == "") && p.exchanges(s) {
		r, err = e.run(ctx, onGrid, Result{}, func(q Problem, s Settings, best Result, share float64) (Result, error) {
			r, err := autoRound(ctx, q, s, best.Bits, p.chirps(), share)
			r.Schedule = r.Bits.Schedule(p.Step)
			return r, err
		})
	} else {
		r, err = dispatch(ctx, p, onGrid)
	}
	if err != nil || !s.Refine || r.Stop == Cancelled {
		return r, err
	}
	if s.TimeLimit > 0 {
		s.TimeLimit = max(s.TimeLimit-time.Since(began), time.Nanosecond)
	}
	if !p.exchanges(s) {
		return refine(ctx, p, s, r)
	}
	var scanned Result
	if s.Method == Auto || s.Method == "" {
		scanned = r
	}
	return e.run(ctx, s, scanned, func(q Problem, s Settings, best Result, _ float64) (Result, error) {
		if best.Bits == nil {
			best = r
		}
		return refine(ctx, q, s, best)
	})
}

// Refinement is left at least one part in refineShare of the time limit.
const refineShare = 5

func dispatch(ctx context.Context, p Problem, s Settings) (Result, error) {
	var r Result
	var err error
	switch s.Method {
	case Auto, "":
		r, err = auto(ctx, p, s)
	case Greedy:
		r, err = pga(ctx, p, s, 1)
	case PGA:
		r, err = pga(ctx, p, s, s.Width)
	case Exhaustive:
		r, err = exhaustive(ctx, p, s)
	case Given:
		r, err = given(ctx, p, s)
	default:
		err = fmt.Errorf("unknown method %q", s.Method)
	}
	if err != nil {
		return Result{}, err
	}
	r.Schedule = r.Bits.Schedule(p.Step)
	return r, nil
}
