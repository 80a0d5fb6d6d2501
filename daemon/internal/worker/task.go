package worker

import (
	"context"
	"crypto/rand"
	"errors"
	"log/slog"
	"time"

	"github.com/casimir/casimir/daemon/internal/ledger"
	"github.com/casimir/casimir/daemon/internal/queue"
	"github.com/casimir/casimir/daemon/internal/store"
	"github.com/casimir/casimir/daemon/internal/wire"
	"github.com/casimir/casimir/daemon/job"
)

// errTakenOver means that the claim is another worker's now, and the task with it.
var errTakenOver = errors.New("another worker has taken over")

// postponed returns a task to the queue for that long.
type postponed time.Duration

func (p postponed) Error() string { return "postponed by " + time.Duration(p).String() }

// task is one delivery on its way through a slot.
type task struct {
	*Pool
	*queue.Delivery
	slot    int
	log     *slog.Logger
	record  store.Record
	holder  string
	tracker tracker
	cores   int
	told    wire.Progress
	careful bool // whether this is the one running task that may have crashed its daemon
}

func (p *Pool) newTask(delivery *queue.Delivery, slot int) *task {
	return &task{Pool: p, Delivery: delivery, slot: slot, holder: rand.Text()[:12], log: p.ledger.Log.With("job", delivery.ID)}
}

// handle sees a task through. running ends when the daemon is to stop, and ctx, for the store, a little later.
func (t *task) handle(running, ctx context.Context) {
	keeping, stopKeeping := context.WithCancel(ctx)
	go func() {
		for pause(keeping, t.options.Lease/5) {
			t.Keep()
		}
	}()
	err := t.process(running, ctx)
	stopKeeping()
	t.endCare()
	if t.told != (wire.Progress{}) {
		t.ledger.EndReports(t.Key)
	}
	if t.Lane != queue.Finishing {
		t.ledger.Metrics.Workers[t.slot].Idle()
	}
	delay, isPostponed := errors.AsType[postponed](err)
	switch {
	case errors.Is(err, errTakenOver):
		t.log.Warn("another worker has taken the job over")
	case isPostponed:
		t.Return(time.Duration(delay))
	case err == nil, errors.Is(err, ledger.ErrEnded), errors.Is(err, store.ErrNotFound):
		t.tidy(ctx)
		t.Done()
	case errors.Is(err, store.ErrDamaged):
		t.log.Error("the job cannot go on", "error", err)
		if t.record.Key == "" || t.fail(ctx, job.AsError(err)) == nil {
			t.Done()
		}
	default:
		t.log.Warn("the job returns to the queue", "error", err)
		t.Return(t.options.Lease / 10)
	}
}

func (t *task) process(running, ctx context.Context) error {
	// The first thing to happen to an untouched job is a fenced write, which would show that it was touched after all.
	if record, _ := t.ledger.Store.Recall(t.ID); record.Key == t.Key && record.Status.Started.IsZero() && !record.Stopping() {
		t.record = record
	} else if err := t.refresh(ctx); err != nil {
		return err
	}
	if t.record.Sweep.Parts > 0 && t.Lane != queue.Finishing {
		return t.processBatch(running, ctx)
	}
	return t.attempt(running, ctx, &wholeJob{task: t})
}

// refresh reads the job's record, and fails unless the job is still open.
func (t *task) refresh(ctx context.Context) error {
	record, err := t.ledger.Store.Get(ctx, t.ID)
	switch {
	case err != nil:
		return err
	case record.Key != t.Key:
		return store.ErrNotFound
	}
	if t.record = record; record.Status.State.Ended() {
		return ledger.ErrEnded
	}
	return nil
}

// tidy deletes what only an unfinished job needs. Whatever it misses goes when the job is removed.
func (t *task) tidy(ctx context.Context) {
	if record := &t.record; record.Status.State.Ended() && (record.Claim.Attempt > 1 || t.Lane == queue.Finishing) {
		_ = t.ledger.Store.Tidy(ctx, record)
	}
}

// pause waits, and reports whether ctx is still live.
func pause(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
	return ctx.Err() == nil
}
