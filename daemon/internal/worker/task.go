package worker

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"runtime/debug"
	"sync/atomic"
	"time"

	"github.com/casimir/casimir/daemon/internal/ledger"
	"github.com/casimir/casimir/daemon/internal/metrics"
	"github.com/casimir/casimir/daemon/internal/queue"
	"github.com/casimir/casimir/daemon/internal/store"
	"github.com/casimir/casimir/daemon/internal/wire"
	"github.com/casimir/casimir/daemon/job"
)

var (
	errTakenOver = errors.New("another worker has taken over")
	errDisplaced = errors.New("the task gives way to another")
)

// cannotGoOn reports whether an error of the store must fail the job, since no other attempt would do better.
func cannotGoOn(err error) bool {
	return errors.Is(err, store.ErrDamaged) || errors.Is(err, store.ErrTooLarge)
}

// final reports whether trying again is pointless.
func final(err error) bool {
	return errors.Is(err, errTakenOver) || errors.Is(err, ledger.ErrEnded) || errors.Is(err, store.ErrNotFound) || cannotGoOn(err)
}

// work is what differs between a whole job and a batch.
type work interface {
	claim() store.Claim
	// update writes a changed claim, and the progress that goes with it.
	update(ctx context.Context, change func(*store.Claim) error) error
	// load reads what earlier work has left.
	load(ctx context.Context) error
	// compute runs beside the other methods, and shares only the task's tracker with them.
	compute(ctx context.Context, plan *job.Plan, resume *job.Checkpoint) error
	// report tells the watchers how far it is.
	report()
	// commit stores what compute made, or its error. It may be called again after a failed write.
	commit(ctx context.Context, computed error) error
	// commitLess ends the job, with as much as fits into a store that has no room for all.
	commitLess(ctx context.Context, computed error, reason *job.Error) error
}

// task is one attempt at a [queue.Task].
type task struct {
	*Pool
	queue.Task
	work       work
	log        *slog.Logger
	record     store.Record
	holder     string
	tracker    tracker
	told       wire.Progress
	careful    atomic.Bool // whether it may have crashed its daemon before
	claimsLate bool        // see [Pool.mayClaimLate]

	// [Pool.seat] sets these.
	cores     int
	began     time.Time
	interrupt context.CancelCauseFunc
}

func (p *Pool) newTask(ctx context.Context, next queue.Task) (*task, error) {
	t := &task{Pool: p, Task: next, holder: p.id + rand.Text()[:8], log: p.ledger.Log.With("job", next.ID)}
	// A record from the index may be old, but the first write would show that.
	if t.record, _ = p.ledger.Store.Recall(t.ID); t.record.Key != t.Key {
		if err := t.refresh(ctx); err != nil {
			return nil, err
		}
	}
	if t.work = (&wholeJob{task: t}); t.Batch != queue.Whole {
		t.work = newBatch(t)
	}
	t.claimsLate = p.mayClaimLate(&t.record)
	return t, nil
}

// refresh reads the job's record, and fails unless the job is still open.
func (t *task) refresh(ctx context.Context) error {
	record, err := t.ledger.Store.Get(ctx, t.ID)
	switch {
	case err != nil:
		return err
	case record.Key != t.Key || record.Removed:
		return store.ErrNotFound
	}
	if t.record = record; record.Status.State.Ended() {
		return ledger.ErrEnded
	}
	return nil
}

// run sees a claimed task through. attempt ends when the task is to be handed back, and ctx, for the store, only later.
func (t *task) run(attempt, ctx context.Context) {
	defer t.drop(t)
	err := t.attempt(attempt, ctx)
	if t.told != (wire.Progress{}) {
		t.ledger.EndReports(t.Key)
	}
	switch {
	case errors.Is(err, errTakenOver):
		t.log.Warn("another worker has taken the job over")
	case errors.Is(err, store.ErrNotFound):
		if entry, _ := t.ledger.Store.Index.Get(t.ID); entry.Key == t.Key { // The index still lists a record that was purged by hand.
			pause(attempt, t.retryPause())
		}
	case cannotGoOn(err):
		t.fail(ctx, err)
	case err != nil && !final(err):
		t.log.Warn("the job returns to the queue", "error", err)
		pause(attempt, t.retryPause()) // and then releaseSilent lets the claim go
	}
	if t.record.Status.State.Ended() {
		_ = t.ledger.Store.Tidy(ctx, &t.record) // what this misses goes when the job is removed
	}
}

func (t *task) attempt(attempt, ctx context.Context) error {
	document, err := t.ledger.Store.ReadPayload(ctx, t.record.Job)
	if err == nil {
		err = t.work.load(ctx)
	}
	if err != nil {
		return err
	}
	// The computation ends with a cause of its own, which says whether its best so far is wanted.
	computing, stop := context.WithCancelCause(context.WithoutCancel(attempt))
	defer stop(job.ErrInterrupted)
	if t.record.Stopping() {
		stop(nil)
	}
	resume, computed := t.work.claim().Checkpoint, make(chan error, 1)
	t.tracker.resume(resume)
	t.work.report()
	go func() { computed <- t.compute(computing, document, resume) }()
	return t.supervise(attempt, ctx, computed, stop)
}

// compute makes a panic the job's failure and not the daemon's.
func (t *task) compute(ctx context.Context, document []byte, resume *job.Checkpoint) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			t.log.Error("the job panicked", "panic", cause, "stack", string(debug.Stack()))
			err = fmt.Errorf("the job hit a bug: %v", cause)
		}
	}()
	plan, err := t.ledger.Plan(t.Key, document)
	if err != nil {
		return err
	}
	return t.work.compute(ctx, plan, resume)
}

// supervise reports progress, renews the claim and passes on a cancel, until the computation or the attempt ends.
func (t *task) supervise(attempt, ctx context.Context, computed <-chan error, stop context.CancelCauseFunc) error {
	report, renew := time.NewTicker(tick), time.NewTicker(t.options.Lease/10)
	defer report.Stop()
	defer renew.Stop()
	changed, unwatch := t.ledger.Store.Index.Watch(t.ID)
	defer unwatch()
	for {
		if entry, _ := t.ledger.Store.Index.Get(t.ID); t.record.Stopping() || entry.Key == t.Key && (entry.Stopping || entry.Status.State.Ended()) {
			stop(nil)
		}
		var err error
		select {
		case <-attempt.Done():
			stop(job.ErrInterrupted)
			return t.handBack(attempt, ctx)
		case err := <-computed:
			t.free(t)
			return t.persist(attempt, ctx, err)
		case <-changed:
		case <-report.C:
			if t.work.claim().Attempt == 0 {
				err = t.keepClaim(ctx)
			}
			if err == nil {
				t.work.report()
			}
		case <-renew.C:
			err = t.keepClaim(ctx)
		}
		if final(err) {
			return err
		}
	}
}

func (t *task) keepClaim(ctx context.Context) error {
	if !t.ledger.Store.FitsRenewals() {
		return nil
	}
	return t.work.update(ctx, t.renew)
}

// persist holds on to an outcome for as long as the store is away, and for one lease if it is full.
func (t *task) persist(attempt, ctx context.Context, computed error) error {
	var fullSince time.Time
	for first := true; ; first = false {
		err := t.work.commit(ctx, computed)
		if errors.Is(err, store.ErrFull) {
			if fullSince.IsZero() {
				fullSince = time.Now()
			}
			if t.record.Stopping() || time.Since(fullSince) >= t.options.Lease {
				err = t.work.commitLess(ctx, computed, &job.Error{Code: job.QueueFull, Message: err.Error()})
			}
		}
		if err == nil || final(err) {
			return err
		}
		if first {
			t.log.Warn("the result waits for the store", "error", err)
		}
		// A task that has been computed gains nothing by giving way.
		if time.Sleep(t.retryPause() / 2); attempt.Err() != nil && !errors.Is(context.Cause(attempt), errDisplaced) || ctx.Err() != nil {
			return t.handBack(attempt, ctx)
		}
		if err := t.keepClaim(ctx); final(err) {
			return err
		}
	}
}

func (t *task) handBack(attempt, ctx context.Context) error {
	reason := metrics.Shutdown
	if errors.Is(context.Cause(attempt), errDisplaced) {
		reason = metrics.Displaced
	}
	t.ledger.Metrics.Interrupted.WithLabelValues(reason).Inc()
	return t.work.update(ctx, func(claim *store.Claim) error {
		claim.Displaced = claim.Displaced || reason == metrics.Displaced
		return t.letGo(claim)
	})
}

// fail ends the job with no result. If that fails too, the next attempt meets the same reason.
func (t *task) fail(ctx context.Context, reason error) {
	t.log.Error("the job cannot go on", "error", reason)
	_ = t.ledger.Change(ctx, &t.record, func(r *store.Record) error {
		r.Status.State, r.Status.Error = wire.Failed, brief(reason)
		return nil
	})
}

// tell publishes progress, if there is any.
func (t *task) tell(status wire.Status, bits string) {
	if status.Progress != t.told {
		t.told = status.Progress
		t.ledger.Report(t.Key, status, bits)
	}
}

// brief bounds an error, which every daemon keeps in its index.
func brief(err error) *job.Error {
	e := job.AsError(err)
	return &job.Error{Code: e.Code, Field: e.Field, Message: fmt.Sprintf("%.2000s", e.Message)}
}

func pause(ctx context.Context, d time.Duration) {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
}
