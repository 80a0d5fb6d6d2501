package worker

import (
	"context"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/casimir/casimir/daemon/job"
)

// tracker carries progress from a computation to its supervisor.
type tracker struct {
	mu       sync.Mutex
	began    time.Time // the attempt
	since    time.Time // the present search
	progress job.Progress
	best     job.Checkpoint // its Seconds are those used before since
	parts    []job.Part     // of a batch, that are finished
	size     int            // of the batch; 0 for a whole job
}

// snapshot is a tracker's state at one moment.
type snapshot struct {
	job.Progress
	overall    float64 // the fraction of the whole job or batch
	age        time.Duration
	checkpoint *job.Checkpoint // nil until there is a whole sequence
	parts      []job.Part
}

func (t *tracker) restart(resume *job.Checkpoint) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.began, t.since = time.Now(), time.Now()
	if resume != nil {
		t.best = *resume
	}
}

// observer is the pipeline's callback. A search that was stopped skips to its last stages, which is no progress.
func (t *tracker) observer(ctx context.Context) func(job.Progress) {
	return func(progress job.Progress) {
		t.mu.Lock()
		defer t.mu.Unlock()
		if ctx.Err() == nil {
			t.progress = job.Progress{Stage: progress.Stage, Fraction: finite(progress.Fraction), Photons: finite(progress.Photons)}
		}
		if progress.Bits != "" {
			t.best.Bits = progress.Bits
		}
	}
}

// finish adds a part, and starts afresh for the next.
func (t *tracker) finish(part job.Part) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.parts, t.progress, t.best, t.since = append(t.parts, part), job.Progress{}, job.Checkpoint{}, time.Now()
}

func (t *tracker) snapshot() snapshot {
	t.mu.Lock()
	defer t.mu.Unlock()
	now := snapshot{Progress: t.progress, age: time.Since(t.began), parts: slices.Clip(t.parts)}
	now.overall = (float64(len(t.parts)) + t.progress.Fraction) / float64(max(1, t.size))
	if t.best.Bits != "" {
		now.checkpoint = &job.Checkpoint{Bits: t.best.Bits, Seconds: t.best.Seconds + time.Since(t.since).Seconds()}
	}
	return now
}

// finite keeps out of a record what JSON cannot hold.
func finite(x float64) float64 {
	if math.IsNaN(x) || math.IsInf(x, 0) {
		return 0
	}
	return x
}
