package optimizer

import (
	"context"
	"math"
	"time"

	"github.com/casimir/casimir/optimizer/internal/band"
	"github.com/casimir/casimir/sim"
)

// exchange raises the mean or the worst over a continuous band. A search sees only
// a few models, and may leave dips between them. So each round's answer is scanned,
// and if it falls short the next round gets more models (as in Remez's exchange).
type exchange struct {
	problem Problem
	points  []band.Point
}

// A round improves on the best so far, which is empty at first, for a problem
// whose ensemble stands in for the band. It may use that share of the work.
type round func(p Problem, s Settings, best Result, share float64) (Result, error)

// roundShares divide the work. The first round has to look around, and the others only repair.
var roundShares = [...]float64{0.5, 0.2, 0.15, 0.15}

// exchanges reports whether the problem calls for an exchange, and can afford its scans.
func (p Problem) exchanges(s Settings) bool {
	affordable := 20.0
	if s.TimeLimit > 0 {
		affordable = p.budget(s) / 10
	}
	return p.continuous() && !p.phases().Narrow() && p.scanSeconds() <= affordable
}

func (p Problem) scanSeconds() float64 {
	return float64(p.ScanPlays()) * p.playSeconds() / float64(len(p.models()))
}

// run returns the answer whose scanned value is highest, with that as its photons.
func (e *exchange) run(ctx context.Context, s Settings, best Result, improve round) (Result, error) {
	const closeEnough = 0.01
	p, deadline, left := e.problem, time.Now().Add(s.TimeLimit), 1.0
	scanTime := time.Duration(p.scanSeconds() / float64(s.Workers) * float64(time.Second))
	limited, scanned := s.TimeLimit > 0, best.Bits != nil
	scanning := ctx
	if limited {
		var cancel context.CancelFunc
		scanning, cancel = context.WithDeadline(ctx, deadline)
		defer cancel()
	}
	for _, share := range roundShares {
		if limited {
			s.TimeLimit = max(time.Duration(share/left*float64(time.Until(deadline)))-scanTime*3/2, time.Millisecond)
		}
		sampled := p
		sampled.Band, sampled.Ensemble = Band{}, p.modelsAt(e.points...)
		r, err := improve(sampled, s, best, share)
		if err != nil {
			return Result{}, err
		}
		began := time.Now()
		scan, err := p.scanBand(scanning, p.control().Drive(r.Schedule), s.Workers)
		if err != nil && scanning.Err() == nil {
			return Result{}, err
		}
		value := scan.Mean
		if p.Worst {
			value = scan.Worst.Value
		}
		if scanTime, left = time.Since(began), left-share; !scanned || err == nil && value > best.Photons {
			best, scanned = r, true
			if err == nil {
				best.Photons = value
			}
		}
		best.Stop = r.Stop
		if err != nil {
			break
		}
		if math.Abs(value-r.Photons) > closeEnough*r.Photons {
			e.add(scan.Minima, (1-closeEnough/2)*r.Photons)
		} else if r.Stop != OutOfTime {
			break
		}
	}
	if ctx.Err() != nil {
		best.Stop = Cancelled
	} else if scanning.Err() != nil {
		best.Stop = OutOfTime
	} else if best.Stop == Optimal {
		best.Stop = Converged
	}
	return best, nil
}

// add takes the lowest minima below a level as further points, or for the mean half as many again.
func (e *exchange) add(minima []band.Sample, below float64) {
	if !e.problem.Worst {
		e.points = e.problem.phases().ForMean(len(e.points) * 3 / 2)
		return
	}
	for _, minimum := range minima[:min(len(minima), max(len(e.points)/2, 4))] {
		if minimum.Value < below {
			e.points = append(e.points, minimum.At)
		}
	}
}

// chirps sweep the switching frequency across the band's resonances, which spreads
// the photons evenly over it. A nearly empty cavity answers at ω_c + ω_a and a full one at ω_c.
func (p Problem) chirps() []sim.Bits {
	const resolved = 2 // radians of phase, below which one frequency covers the band
	m, total := p.Model, float64(p.Steps)*p.Step
	cavity, atom := p.Band.Cavity*m.Cavity, p.Band.Atom*m.Atom
	var chirps []sim.Bits
	for _, line := range [][2]float64{{m.Cavity + m.Atom, cavity + atom}, {m.Cavity, cavity}} {
		centre, halfWidth := line[0], line[1]
		if !p.continuous() || halfWidth*total < resolved {
			continue
		}
		// A chirp's spectrum falls off before its ends, so most are wider than the band.
		for _, sweep := range []float64{1, -1.2, 1.4, -1.6} {
			chirps = append(chirps, p.rules().Follow(func(k int) bool {
				t := (float64(k) + 0.5) * p.Step
				return math.Cos(centre*t+sweep*halfWidth*t*(t/total-1)) > 0
			}))
		}
	}
	return chirps
}
