package evaluate

import (
	"context"
	"math"
	"reflect"
	"slices"
	"sync"

	"github.com/casimir/casimir/daemon/job/internal/resolve"
	"github.com/casimir/casimir/sim"
)

// Player simulates drives for one experiment, and each of them only once. Most exports replay as
// the very drive that was promised, and one simulation of a transmon with loss can take a second.
//
// The first play must be made alone. Its drive stands for any that differs only by rounding errors. All others
// are shared only when they are identical, so that no digit depends on which of two workers came first.
type Player struct {
	Experiment *resolve.Experiment

	mutex sync.Mutex
	plays []play
}

type play struct {
	model   sim.Model
	drive   sim.Drive
	times   []float64
	outcome func() (sim.Outcome, error)
}

// Play is [resolve.Experiment.Play]. Where times is nil, the outcome may have a trajectory all the same.
func (p *Player) Play(ctx context.Context, m sim.Model, d sim.Drive, times []float64) (sim.Outcome, error) {
	p.mutex.Lock()
	if len(p.plays) > 0 && nearlySame(p.plays[0].drive, d) {
		if d = p.plays[0].drive; times == nil && m == p.plays[0].model {
			times = p.plays[0].times
		}
	}
	p.mutex.Unlock()
	return p.once(play{m, d, times, func() (sim.Outcome, error) { return p.Experiment.Play(ctx, m, d, times) }})
}

// once gives the outcome of an earlier play that is identical, or else this one's.
func (p *Player) once(next play) (sim.Outcome, error) {
	p.mutex.Lock()
	i := slices.IndexFunc(p.plays, func(old play) bool {
		return old.model == next.model && slices.Equal(old.times, next.times) && reflect.DeepEqual(old.drive, next.drive)
	})
	if i < 0 {
		next.outcome = sync.OnceValues(next.outcome)
		i, p.plays = len(p.plays), append(p.plays, next)
	}
	outcome := p.plays[i].outcome
	p.mutex.Unlock()
	return outcome()
}

// nearlySame allows for the rounding errors that a trip through seconds and back leaves.
func nearlySame(a, b sim.Drive) bool {
	const noise = 1e-12
	now := 0.0
	return slices.EqualFunc(a.Segments, b.Segments, func(s, t sim.Segment) bool {
		now += s.Duration
		return math.Abs(s.Duration-t.Duration) <= noise*now && math.Abs(s.Coupler-t.Coupler) <= noise && math.Abs(s.Z-t.Z) <= noise*math.Abs(s.Z)
	}) && a.Idle == b.Idle && reflect.DeepEqual(a.Line, b.Line)
}
