package worker

import (
	"context"
	"errors"
	"fmt"

	"github.com/casimir/casimir/daemon/internal/ledger"
	"github.com/casimir/casimir/daemon/internal/queue"
	"github.com/casimir/casimir/daemon/internal/store"
	"github.com/casimir/casimir/daemon/internal/wire"
	"github.com/casimir/casimir/daemon/job"
)

// wholeJob is the work that ends a job: all of it, or for a sweep the gathering of its parts.
type wholeJob struct {
	*task
	parts  []job.Part              // of a sweep
	begun  map[int]*job.Checkpoint // of a cancelled sweep: the parts that were under way
	output *job.Output
	cut    bool // whether the search was stopped before its end
	stored store.Output
}

func (w *wholeJob) isSweep() bool      { return w.record.Sweep.Parts > 0 }
func (w *wholeJob) claim() store.Claim { return w.record.Claim }

func (w *wholeJob) update(ctx context.Context, change func(*store.Claim) error) error {
	return w.ledger.Change(ctx, &w.record, func(r *store.Record) error {
		if err := change(&r.Claim); err != nil || w.isSweep() {
			return err
		}
		r.Status.State, r.Status.Progress = wire.Queued, w.progress(r.Status.Progress)
		if r.Claim.Holder != "" {
			r.Status.State, r.Status.Attempts, r.Status.Daemon = wire.Running, r.Claim.Attempt, w.options.Daemon
		}
		return nil
	})
}

// progress is the latest, or what an earlier attempt left until this one has any.
func (w *wholeJob) progress(earlier wire.Progress) wire.Progress {
	now := w.tracker.snapshot()
	if now.Stage == "" {
		return earlier
	}
	if now.Photons == 0 {
		now.Photons = earlier.Photons
	}
	return wire.Progress{Stage: now.Stage, Fraction: now.Fraction, Photons: now.Photons}
}

func (w *wholeJob) report() {
	if w.Lane == queue.Finishing {
		return
	}
	status := w.record.Status
	status.Progress = w.progress(status.Progress)
	w.ledger.Metrics.Workers[w.slot].Show(status)
	w.tell(status)
}

func (w *wholeJob) compute(ctx context.Context, plan *job.Plan, resume *job.Checkpoint) (err error) {
	if plan.Parts() > 0 {
		return w.assemble(ctx, plan)
	}
	w.output, err = plan.Run(ctx, job.Options{Workers: w.cores, Progress: w.tracker.observer(ctx), Resume: resume})
	w.cut = errors.Is(err, context.Canceled) || err == nil && w.output.Result.Search.Stop == "cancelled"
	if errors.Is(err, context.Canceled) {
		return nil
	}
	return err
}

func (w *wholeJob) commit(ctx context.Context, computed error) error {
	if computed == nil && w.output != nil && w.stored == (store.Output{}) {
		stored, err := w.ledger.Store.PutOutput(ctx, w.Key, w.claim().Attempt, w.output)
		if err != nil {
			return err
		}
		w.stored = stored
	}
	err := w.ledger.Change(ctx, &w.record, func(r *store.Record) error {
		if r.Claim.Holder != w.holder {
			return errTakenOver
		}
		w.conclude(r, computed)
		return nil
	})
	// After a lost answer the job has ended with these very files.
	if final(err) && w.record.Output != w.stored {
		_ = w.ledger.Store.DeleteBlob(ctx, w.stored.Blob.Name) // or with the job
	}
	return err
}

func (w *wholeJob) conclude(r *store.Record, computed error) {
	status := &r.Status
	status.Progress = w.progress(status.Progress)
	if r.Output = w.stored; w.stored != (store.Output{}) {
		status.Progress.Photons = w.output.Result.Photons
	}
	if w.isSweep() {
		status.Progress.PointsDone, _ = summarise(w.parts)
	}
	switch {
	case r.Failure != nil:
		status.State, status.Error = wire.Failed, r.Failure
	case r.Status.CancelRequested && (w.cut || computed != nil):
		status.State = wire.Cancelled
	case computed != nil:
		status.State, status.Error = wire.Failed, brief(job.AsError(computed))
	case w.cut:
		status.State, status.Error = wire.Failed, &job.Error{Code: job.Internal, Message: "the store has lost a part of the work: submit the job again"}
	default:
		status.State, status.Progress.Fraction = wire.Done, 1
	}
}

func (w *wholeJob) abandon(ctx context.Context, reason *job.Error) error { return w.fail(ctx, reason) }

// fail ends the job with no result.
func (t *task) fail(ctx context.Context, reason *job.Error) error {
	err := t.ledger.Change(ctx, &t.record, func(r *store.Record) error {
		r.Status.State, r.Status.Error = wire.Failed, brief(reason)
		return nil
	})
	if errors.Is(err, ledger.ErrEnded) {
		return nil
	}
	return err
}

// brief bounds an error, which every daemon keeps in its index.
func brief(e *job.Error) *job.Error {
	return &job.Error{Code: e.Code, Field: e.Field, Message: fmt.Sprintf("%.2000s", e.Message)}
}
