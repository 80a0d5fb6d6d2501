package worker

import (
	"context"
	"errors"
	"fmt"

	"github.com/casimir/casimir/daemon/internal/queue"
	"github.com/casimir/casimir/daemon/internal/store"
	"github.com/casimir/casimir/daemon/internal/wire"
	"github.com/casimir/casimir/daemon/job"
)

// wholeJob is the work that ends a job: all of it, or for a job with batches putting their parts together.
type wholeJob struct {
	*task
	parts   []job.Part
	begun   map[int]*job.Checkpoint // the parts that were under way at a cancel
	output  *job.Output
	cut     bool // whether the work was stopped before its end
	stored  store.Output
	noRoom  *job.Error // why output is less than the job made
	outputs int        // how many were tried, so that each has a name of its own
}

func (w *wholeJob) hasParts() bool     { return w.record.Split.Parts > 0 }
func (w *wholeJob) claim() store.Claim { return w.record.Claim }

func (w *wholeJob) update(ctx context.Context, change func(*store.Claim) error) error {
	return w.ledger.Change(ctx, &w.record, func(r *store.Record) error { return w.changeClaim(r, change) })
}

// changeClaim makes the status follow the claim.
func (w *wholeJob) changeClaim(r *store.Record, change func(*store.Claim) error) error {
	if err := change(&r.Claim); err != nil {
		return err
	}
	switch status := &r.Status; {
	case r.Claim.Crashes >= fatalCrashes:
		status.State, status.Error = wire.Failed, errKeepsCrashing
	case w.hasParts():
	case r.Claim.Holder == "":
		status.State, status.Progress = wire.Queued, w.tracker.snapshot().over(status.Progress)
	default:
		*status = w.running(*status, w.tracker.snapshot())
		status.Attempts = r.Claim.Attempt
	}
	return nil
}

// running is a stored status as this attempt has changed it.
func (w *wholeJob) running(status wire.Status, now snapshot) wire.Status {
	status.State, status.Daemon, status.Progress = wire.Running, w.options.Daemon, now.over(status.Progress)
	if status.Started.IsZero() && w.claimsLate {
		status.Started = w.began.UTC()
	}
	return status
}

func (w *wholeJob) load(ctx context.Context) error {
	w.begun = map[int]*job.Checkpoint{}
	numbers, err := w.ledger.Store.BegunBatches(ctx, &w.record)
	if err != nil {
		return err
	}
	for _, number := range numbers {
		batch, err := w.ledger.Store.GetBatch(ctx, w.Key, number)
		if err != nil {
			return err
		}
		parts, err := w.readParts(ctx, batch)
		if err != nil {
			return err
		}
		w.parts = append(w.parts, parts...)
		// A job that fails may have crashed its workers, so nothing more of it is run.
		if first, _ := w.record.Split.Span(number); !batch.Done && batch.Claim.Checkpoint != nil && w.record.Failure == nil {
			w.begun[first+len(parts)] = batch.Claim.Checkpoint
		}
	}
	return nil
}

func (w *wholeJob) report() {
	if w.Rank == queue.Ending {
		return
	}
	now := w.tracker.snapshot()
	status := w.running(w.record.Status, now)
	w.show(w.task, status)
	if w.record.Claim.Attempt > 0 { // Before that, the event could pass the job's submission or follow its cancel.
		w.tell(status, now.Bits)
	}
}

func (w *wholeJob) compute(ctx context.Context, plan *job.Plan, resume *job.Checkpoint) (err error) {
	if plan.Parts() > 0 {
		return w.assemble(ctx, plan)
	}
	w.output, err = plan.Run(ctx, job.Options{Workers: w.cores, Progress: w.tracker.observer(ctx), Resume: resume})
	w.cut = errors.Is(err, context.Canceled) || err == nil && ctx.Err() != nil
	if errors.Is(err, context.Canceled) {
		return nil
	}
	return err
}

// assemble puts the parts together. If any were only begun, ctx has ended, so each gives its best so far at once.
func (w *wholeJob) assemble(ctx context.Context, plan *job.Plan) (err error) {
	w.cut = len(w.parts) < plan.Parts()
	for number, checkpoint := range w.begun {
		if part, err := plan.RunPart(ctx, number, job.Options{Workers: w.cores, Resume: checkpoint}); err == nil {
			w.parts = append(w.parts, part)
		}
	}
	if len(w.parts) > 0 {
		w.output, err = plan.Assemble(w.parts)
	}
	return err
}

func (w *wholeJob) commit(ctx context.Context, computed error) error {
	if computed == nil && w.output != nil && w.stored == (store.Output{}) {
		stored, err := w.ledger.Store.PutOutput(ctx, w.Key, fmt.Sprint(w.holder, "-", w.outputs), w.output)
		if err != nil {
			return err
		}
		w.stored = stored
	}
	err := w.ledger.Change(ctx, &w.record, func(r *store.Record) error {
		if err := w.changeClaim(r, w.renew); err != nil {
			return err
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

// commitLess first leaves out the exports and plots. Then it deletes the stored parts, which are in
// memory too. Last it keeps no files at all, and the best bits stay in the record.
func (w *wholeJob) commitLess(ctx context.Context, computed error, reason *job.Error) error {
	steps := []func() error{
		func() (err error) {
			w.noRoom = &job.Error{Code: reason.Code, Message: reason.Message + ". The result is kept without its exports and plots: make room, and run its bits again"}
			w.output, err = withoutExports(w.output, w.noRoom.Message)
			return err
		},
		func() error { return w.ledger.Store.Tidy(ctx, &w.record) },
		func() error {
			w.output, w.noRoom = nil, &job.Error{Code: reason.Code, Message: reason.Message + ". No result could be kept: make room, and submit the job again"}
			return nil
		},
	}
	err := store.ErrFull
	for errors.Is(err, store.ErrFull) && w.output != nil {
		// A server that does not tell its limit takes the files, and then no record.
		if err := w.ledger.Store.DeleteBlob(ctx, w.stored.Blob.Name); err != nil {
			return err
		}
		w.stored = store.Output{}
		if err := steps[w.outputs](); err != nil {
			return err
		}
		w.outputs++
		err = w.commit(ctx, computed)
	}
	return err
}

func (w *wholeJob) conclude(r *store.Record, computed error) {
	status := &r.Status
	if r.Output = w.stored; w.stored != (store.Output{}) {
		status.Progress.Photons, status.Progress.Value = w.output.Result.Photons, w.output.Result.Value()
	}
	if w.hasParts() {
		status.Progress.PointsDone = summarise(w.parts).PointsDone
	}
	switch {
	case r.Status.CancelRequested && r.Failure == nil && (w.cut || computed != nil):
		status.State = wire.Cancelled
	case w.noRoom != nil:
		status.State, status.Error = wire.Failed, brief(w.noRoom)
	case r.Failure != nil:
		status.State, status.Error = wire.Failed, r.Failure
	case computed != nil:
		status.State, status.Error = wire.Failed, brief(computed)
	case w.cut:
		status.State, status.Error = wire.Failed, &job.Error{Code: job.Internal, Message: "the store has lost a part of the work: submit the job again"}
	default:
		status.State, status.Progress.Fraction = wire.Done, 1
	}
}
