package worker

import (
	"context"
	"fmt"
	"time"

	"github.com/casimir/casimir/daemon/internal/ledger"
	"github.com/casimir/casimir/daemon/internal/metrics"
	"github.com/casimir/casimir/daemon/internal/queue"
	"github.com/casimir/casimir/daemon/internal/store"
	"github.com/casimir/casimir/daemon/internal/wire"
	"github.com/casimir/casimir/daemon/job"
)

// A daemon cannot see why it died, so each crash counts against all that was running.
// To blame only the work that is at fault, a daemon runs work with two crashes carefully:
// one such task at a time, and only after living without it for a time that doubles
// with each crash. The count returns to zero when the work gets further than ever before.
const (
	carefulCrashes = 2
	fatalCrashes   = 5
)

// backoff is how long a daemon must have lived to start work with so many crashes.
func backoff(crashes int, lease time.Duration) time.Duration {
	return lease / 5 << (crashes - carefulCrashes)
}

// gotFurther reports whether an attempt of that age has cleared the work.
func gotFurther(gain float64, age, lease time.Duration) bool {
	return gain >= 0.05 || gain > 0 && age >= 6*lease
}

// admit settles what earlier attempts left, and returns nil if the work may start now.
func (t *task) admit(ctx context.Context, w work) error {
	if w.claim().Holder != "" {
		if err := t.evict(ctx, w); err != nil {
			return err
		}
	}
	crashes := w.claim().Crashes
	switch {
	case crashes >= fatalCrashes:
		message := fmt.Sprintf("the job's worker crashed or was killed %d times in a row while running it, so it is not tried again; "+
			"it may need more memory than the machine has: see the daemon's log", crashes)
		if err := w.abandon(ctx, &job.Error{Code: job.Internal, Message: message}); err != nil {
			return err
		}
		return ledger.ErrEnded
	case crashes < carefulCrashes || t.record.Stopping():
		return nil
	}
	if wait := backoff(crashes, t.options.Lease) - time.Since(t.started); wait > 0 {
		return postponed(wait)
	}
	if t.careful = t.carefulRuns.CompareAndSwap(false, true); !t.careful {
		return postponed(t.options.Lease / 10)
	}
	return nil
}

func (t *task) endCare() {
	if t.careful {
		t.careful = false
		t.carefulRuns.Store(false)
	}
}

// evict takes the claim from a holder that has gone silent.
func (t *task) evict(ctx context.Context, w work) error {
	seen := w.claim()
	if t.mayBeAlive(seen) {
		return postponed(t.options.Lease / 10)
	}
	err := w.update(ctx, func(claim *store.Claim) error {
		if claim.Holder != seen.Holder || !claim.Renewed.Equal(seen.Renewed) {
			return postponed(t.options.Lease / 5)
		}
		claim.Holder = ""
		claim.Crashes++
		return nil
	})
	if err == nil {
		t.ledger.Metrics.Interrupted.WithLabelValues(metrics.Crash).Inc()
		t.log.Warn("the job's worker vanished", "crashes", w.claim().Crashes)
	}
	return err
}

// watchClaims shows a job as queued again when its holder has been silent for a
// lease. Otherwise it would seem to run until a worker is free to take it.
func (p *Pool) watchClaims(ctx context.Context) {
	for seen := map[queue.Task]uint64{}; ctx.Err() == nil; {
		before := seen
		seen = map[queue.Task]uint64{}
		p.ledger.Store.Index.EachOpen(func(entry *store.Entry) {
			if entry.Status.State == wire.Running && entry.Status.Progress.Points == 0 {
				seen[queue.Task{ID: entry.Status.ID, Key: entry.Key}] = entry.Revision
			}
		})
		for silent, revision := range seen {
			if before[silent] != revision || p.inHand(silent.Key) {
				continue
			}
			t := p.newTask(&queue.Delivery{Task: silent}, 0)
			if t.refresh(ctx) == nil && t.record.Revision() == revision {
				_ = t.evict(ctx, &wholeJob{task: t}) // or next time
			}
		}
		pause(ctx, p.options.Lease)
	}
}

// mayBeAlive spares a holder that only lost the broker for a while, as everyone
// did. A wrong clock costs at most a wait or a repeat, never a second result.
func (t *task) mayBeAlive(claim store.Claim) bool {
	if t.options.Sole && claim.Renewed.Before(t.started) {
		return false
	}
	lease, reachedAt := t.options.Lease, t.reachedAt.Load()
	return time.Since(claim.Renewed).Abs() < lease/2 || reachedAt == 0 || time.Since(time.Unix(0, reachedAt)) < lease/3
}

// acquire makes the claim this task's.
func (t *task) acquire(ctx context.Context, w work) error {
	return w.update(ctx, func(claim *store.Claim) error {
		if claim.Holder != "" && claim.Holder != t.holder {
			return postponed(t.options.Lease / 5)
		}
		if claim.Holder == "" {
			claim.Attempt++
		}
		claim.Holder, claim.Renewed = t.holder, time.Now()
		return nil
	})
}

// holds checks that the claim is still this task's, and brings it up to date.
func (t *task) holds(claim *store.Claim) error {
	if claim.Holder != t.holder {
		return errTakenOver
	}
	now := t.tracker.snapshot()
	claim.Renewed, claim.Checkpoint = time.Now(), now.checkpoint
	if gotFurther(now.overall-claim.Furthest, now.age, t.options.Lease) {
		claim.Crashes, claim.Furthest = 0, now.overall
	}
	return nil
}

// letsGo leaves the claim to others, with the latest checkpoint.
func (t *task) letsGo(claim *store.Claim) error {
	err := t.holds(claim)
	claim.Holder = ""
	return err
}

func (t *task) renew(ctx context.Context, w work) error {
	err := w.update(ctx, t.holds)
	if w.claim().Crashes < carefulCrashes {
		t.endCare()
	}
	return err
}
