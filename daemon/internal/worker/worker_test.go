package worker

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/casimir/casimir/daemon/internal/queue"
	"github.com/casimir/casimir/daemon/internal/wire"
	"github.com/casimir/casimir/daemon/job"
)

func TestCoresAreShared(t *testing.T) {
	long, quick := &task{}, &task{Task: queue.Task{Quick: true}}
	for _, c := range []struct {
		running []*task
		next    *task
		want    int
	}{{nil, long, 12}, {[]*task{quick, nil}, long, 12}, {[]*task{quick, long}, long, 6}, {[]*task{quick, long}, quick, 4}} {
		pool := &Pool{options: Options{Cores: 12}, workers: c.running}
		if got := pool.share(c.next.Task); got != c.want {
			t.Errorf("beside %d tasks: got %d cores, want %d", len(c.running), got, c.want)
		}
	}
}

// The value is what the search maximises, which need not be the photons, nor positive.
func TestOnlyABetterValueReplacesTheCheckpoint(t *testing.T) {
	var tracker tracker
	tracker.resume(&job.Checkpoint{Bits: "11", Value: -2})
	observe := tracker.observer(t.Context())
	for _, c := range []struct {
		progress job.Progress
		bits     string
		photons  float64
	}{
		{job.Progress{Photons: 9}, "11", 5},
		{job.Progress{Bits: "00", Value: -3, Photons: 9}, "11", 5},
		{job.Progress{Bits: "01", Value: -1, Photons: 4}, "01", 4},
		{job.Progress{Bits: "10", Value: -1.5, Photons: 6}, "01", 4},
		// Greedy scores bits on a perfect device, and its refinement on the real one.
		{job.Progress{Stage: "verify", Bits: "10", Edges: &[]float64{0.3}, Value: -4, Photons: 2}, "10", 2},
		{job.Progress{Stage: "search", Bits: "01", Value: -1, Photons: 4}, "10", 2},
	} {
		observe(c.progress)
		now := tracker.snapshot()
		if shown := now.over(wire.Progress{Photons: 5}); now.checkpoint.Bits != c.bits || shown.Photons != c.photons {
			t.Errorf("after %+v: got %s with %g photons", c.progress, now.checkpoint.Bits, shown.Photons)
		}
	}
}

func TestOnlyASearchThatHasBitsResumes(t *testing.T) {
	var tracker tracker
	for _, c := range []struct {
		progress job.Progress
		want     bool
	}{{job.Progress{Stage: "search"}, false}, {job.Progress{Stage: "search", Bits: "1", Value: 1}, true}, {job.Progress{Stage: "verify", Bits: "1", Value: 1}, false}} {
		if tracker.observer(t.Context())(c.progress); tracker.resumes() != c.want {
			t.Errorf("after %+v: got %t", c.progress, !c.want)
		}
	}
}

func TestAFitDoesNotCountAgainstTheSearchsTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var tracker tracker
		tracker.resume(&job.Checkpoint{Bits: "11", Seconds: 1})
		for _, stage := range []string{"fit", "search"} {
			time.Sleep(2 * time.Second)
			tracker.observer(t.Context())(job.Progress{Stage: stage})
		}
		if got := tracker.snapshot().checkpoint.Seconds; got != 3 {
			t.Errorf("%g s are used", got)
		}
	})
}
