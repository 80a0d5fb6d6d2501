package worker

import (
	"context"
	"errors"
	"fmt"
	"runtime/debug"
	"time"

	"github.com/casimir/casimir/daemon/internal/ledger"
	"github.com/casimir/casimir/daemon/internal/metrics"
	"github.com/casimir/casimir/daemon/internal/queue"
	"github.com/casimir/casimir/daemon/internal/store"
	"github.com/casimir/casimir/daemon/internal/wire"
	"github.com/casimir/casimir/daemon/job"
)

// work is what differs between a whole job and a batch of a sweep.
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
	// abandon gives the work up for good, whoever holds it.
	abandon(ctx context.Context, reason *job.Error) error
}

// attempt claims the work, runs it and stores the outcome.
func (t *task) attempt(running, ctx context.Context, w work) error {
	if err := t.admit(ctx, w); err != nil {
		return err
	}
	computing, stop := t.untilStopping(running)
	defer stop()
	release, err := t.reserve(computing)
	if err != nil {
		return err
	}
	defer release()
	var document []byte
	err = t.insist(ctx, func() (err error) {
		if err = t.acquire(ctx, w); err == nil {
			document, err = t.ledger.Store.ReadPayload(ctx, t.record.Job)
		}
		if err == nil {
			err = w.load(ctx)
		}
		return err
	})
	if err != nil {
		return err
	}
	if t.record.Stopping() {
		stop()
	}
	resume, computed := w.claim().Checkpoint, make(chan error, 1)
	t.tracker.restart(resume)
	w.report()
	go func() { computed <- t.compute(computing, w, document, resume) }()
	return t.supervise(running, ctx, w, computed, stop)
}

// reserve waits for the job's share of the memory budget, first come, first served.
func (t *task) reserve(ctx context.Context) (release func(), err error) {
	need := min(t.record.Memory, t.options.Memory)
	if t.Lane == queue.Finishing {
		if t.record.Stopping() {
			return func() {}, nil // a cancel does not wait for other jobs,
		}
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, t.options.Lease/2) // nor long for this one
		defer cancel()
	}
	if t.memory.Acquire(ctx, need) != nil {
		return nil, postponed(t.options.Lease / 10)
	}
	t.ledger.Metrics.MemoryReserved.Add(float64(need))
	return func() {
		t.ledger.Metrics.MemoryReserved.Sub(float64(need))
		t.memory.Release(need)
	}, nil
}

// insist repeats a step while the store is away. A write whose answer was lost
// may have happened, and a claim that was left behind would count as a crash.
func (t *task) insist(ctx context.Context, step func() error) error {
	for {
		err := step()
		if _, busy := errors.AsType[postponed](err); err == nil || busy || final(err) || !pause(ctx, min(t.options.Lease/10, time.Second)) {
			return err
		}
	}
}

// tell publishes progress, if there is any.
func (t *task) tell(status wire.Status) {
	if status.Progress != t.told {
		t.told = status.Progress
		t.ledger.Report(t.Key, status)
	}
}

// compute makes a panic the job's failure and not the daemon's.
func (t *task) compute(ctx context.Context, w work, document []byte, resume *job.Checkpoint) (err error) {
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
	var leave func()
	t.cores, leave = t.share(plan.Cost().Seconds)
	defer leave()
	return w.compute(ctx, plan, resume)
}

// untilStopping returns a context that ends when the job is cancelled, on whichever daemon.
func (t *task) untilStopping(running context.Context) (context.Context, context.CancelFunc) {
	ctx, stop := context.WithCancel(running)
	changed, unwatch := t.ledger.Store.Index.Watch(t.ID)
	go func() {
		defer unwatch()
		for {
			if entry, _ := t.ledger.Store.Index.Get(t.ID); entry.Key == t.Key && (entry.Stopping || entry.Status.State.Ended()) {
				stop()
			}
			select {
			case <-ctx.Done():
				return
			case <-changed:
			}
		}
	}()
	return ctx, stop
}

// supervise reports progress and renews the claim until the computation ends, or the daemon.
func (t *task) supervise(running, ctx context.Context, w work, computed <-chan error, stop func()) error {
	report, renew := time.NewTicker(100*time.Millisecond), time.NewTicker(t.options.Lease/10)
	defer report.Stop()
	defer renew.Stop()
	for {
		select {
		case <-running.Done():
			return t.handBack(ctx, w)
		case err := <-computed:
			if running.Err() != nil {
				return t.handBack(ctx, w) // it may have been cut short
			}
			return t.persist(running, ctx, w, err)
		case <-report.C:
			w.report()
		case <-renew.C:
			err := t.renew(running, w)
			if final(err) || t.record.Stopping() {
				stop()
			}
			if final(err) {
				select { // the slot and the memory are in use until then
				case late := <-computed:
					t.log.Debug("the job's outcome is dropped", "error", late)
				case <-running.Done():
				}
				return err
			}
		}
	}
}

// final reports whether trying again is pointless.
func final(err error) bool {
	return errors.Is(err, errTakenOver) || errors.Is(err, ledger.ErrEnded) || errors.Is(err, store.ErrNotFound) || errors.Is(err, store.ErrDamaged)
}

// persist holds on to an outcome for as long as the store is away or full.
func (t *task) persist(running, ctx context.Context, w work, computed error) error {
	for first := true; ; first = false {
		err := w.commit(ctx, computed)
		if err == nil || final(err) {
			return err
		}
		if first {
			t.log.Warn("the result waits for the store", "error", err)
		}
		if !pause(running, min(t.options.Lease/10, time.Second)) {
			return t.handBack(ctx, w)
		}
		if err := t.renew(running, w); final(err) {
			return err
		}
	}
}

func (t *task) handBack(ctx context.Context, w work) error {
	t.ledger.Metrics.Interrupted.WithLabelValues(metrics.Shutdown).Inc()
	if err := w.update(ctx, t.letsGo); err != nil {
		return err
	}
	return postponed(0)
}
