package sim

import (
	"context"
	"fmt"

	"github.com/casimir/casimir/sim/evolve"
)

// deepestDip is how far below 0, as a share of its peak, the approximate photon number may end.
const deepestDip = 0.05

func (p player) cumulants(ctx context.Context) (Outcome, error) {
	s := &cumulantSolver{system: p.system, moments: evolve.VacuumMoments(), level: p.drive.Idle}
	o, err := p.walk(ctx, s)
	if err != nil {
		return Outcome{}, err
	}
	if s.photons() < -deepestDip*s.peak {
		return Outcome{}, fmt.Errorf("%w: the cumulant equations break down, ending at %.3g photons; use the exact backend", ErrNotConverged, s.photons())
	}
	o.Value, o.Photons, o.AtomExcitation = s.photons(), s.photons(), s.moments.AtomExcitation()
	return o, nil
}

// cumulantSolver follows the cumulant equations.
type cumulantSolver struct {
	system           evolve.System
	moments          evolve.Moments
	level, now, peak float64
}

func (s *cumulantSolver) pieces(seg evolve.Segment) float64 {
	return s.system.Pieces(0, seg)
}

func (s *cumulantSolver) step(seg evolve.Segment) (bool, error) {
	var ok bool
	s.now += seg.Duration
	if s.level, ok = s.system.ForwardMoments(&s.moments, s.level, seg); !ok {
		return false, fmt.Errorf("%w: the cumulant equations diverge before time %.4g (cavity units); use the exact backend", ErrNotConverged, s.now)
	}
	s.peak = max(s.peak, s.photons())
	return true, nil
}

func (s *cumulantSolver) record(o *Outcome) {
	o.Trajectory, o.Values = append(o.Trajectory, s.photons()), append(o.Values, s.photons())
}

func (s *cumulantSolver) photons() float64 { return s.moments.Photons() }
