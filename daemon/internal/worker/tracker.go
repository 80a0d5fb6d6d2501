package worker

import (
	"context"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/casimir/casimir/daemon/internal/wire"
	"github.com/casimir/casimir/daemon/job"
)

// tracker carries progress from a computation to its supervisor.
type tracker struct {
	mu       sync.Mutex
	since    time.Time      // when the present search began
	progress job.Progress   // its Photons and Value are those of best, and 0 while that is an earlier attempt's
	best     job.Checkpoint // its Seconds are those used before since
	parts    []job.Part     // of a batch, that are finished
	size     int            // of the batch; 0 for a whole job
}

// snapshot is a tracker's state at one moment.
type snapshot struct {
	job.Progress
	overall    float64         // the fraction of the whole job or batch
	checkpoint *job.Checkpoint // nil until there is a whole sequence
	parts      []job.Part
}

func (t *tracker) resume(checkpoint *job.Checkpoint) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.since = time.Now(); checkpoint != nil {
		t.best = *checkpoint
	}
}

// observer is the computation's callback.
func (t *tracker) observer(ctx context.Context) func(job.Progress) {
	return func(progress job.Progress) {
		t.mu.Lock()
		defer t.mu.Unlock()
		if ctx.Err() == nil { // a search that was stopped skips to its last stages, which is no progress
			t.progress.Stage, t.progress.Fraction = progress.Stage, finite(progress.Fraction)
		}
		if progress.Stage == "fit" { // A calibration's fit does not count against the time limit of its search.
			t.since = time.Now()
		}
		if replaces(progress, t.best) {
			t.best.Bits, t.best.Edges, t.best.Value = progress.Bits, progress.Edges, finite(progress.Value)
			t.progress.Photons, t.progress.Value = finite(progress.Photons), t.best.Value
		}
	}
}

// replaces reports whether progress has a better schedule than the saved one. A search without a time limit starts again
// after an interruption, so its bits count only once they are better. Their value cannot be compared with that of
// refined edges. A search that has ended has weighed its answer against the checkpoint itself.
func replaces(progress job.Progress, saved job.Checkpoint) bool {
	ended := (progress.Stage == "verify" || progress.Stage == "report") && progress.Value != 0
	return saved.Bits == "" || progress.Bits != "" && (ended || saved.Edges == nil && progress.Value >= saved.Value)
}

// resumes reports whether the work is at a stage from which a checkpoint lets it go on.
func (t *tracker) resumes() bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.best.Bits != "" && (t.progress.Stage == "" || t.progress.Stage == "search")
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
	now := snapshot{Progress: t.progress, parts: slices.Clip(t.parts)}
	now.overall = (float64(len(t.parts)) + t.progress.Fraction) / float64(max(1, t.size))
	if now.Bits = t.best.Bits; now.Bits != "" {
		now.checkpoint = new(t.best)
		now.checkpoint.Seconds += time.Since(t.since).Seconds()
	}
	return now
}

// over is the latest progress, or what an earlier attempt left until this one has any.
func (now snapshot) over(earlier wire.Progress) wire.Progress {
	if now.Stage != "" {
		earlier.Stage, earlier.Fraction = now.Stage, now.Fraction
	}
	if now.Photons != 0 || now.Value != 0 {
		earlier.Photons, earlier.Value = now.Photons, now.Value
	}
	return earlier
}

// finite keeps out of a record what JSON cannot hold.
func finite(x float64) float64 {
	if math.IsNaN(x) || math.IsInf(x, 0) {
		return 0
	}
	return x
}
