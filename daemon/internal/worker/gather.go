package worker

import (
	"context"
	"time"

	"github.com/casimir/casimir/daemon/internal/store"
	"github.com/casimir/casimir/daemon/job"
)

// load reads what a sweep's batches have made. Any other job has none.
func (w *wholeJob) load(ctx context.Context) error {
	w.parts, w.begun = nil, map[int]*job.Checkpoint{}
	patience := time.Now().Add(w.options.Lease / 2)
	numbers, err := w.ledger.Store.BegunBatches(ctx, &w.record)
	if err != nil {
		return err
	}
	for _, number := range numbers {
		batch, err := w.stoppedBatch(ctx, number, patience)
		if err != nil {
			return err
		}
		parts, err := w.readParts(ctx, batch)
		if err != nil {
			return err
		}
		w.parts = append(w.parts, parts...)
		// A sweep that fails may have crashed its workers, so nothing more of it is run.
		if first, _ := w.record.Sweep.Span(number); !batch.Done && batch.Claim.Checkpoint != nil && w.record.Failure == nil {
			w.begun[first+len(parts)] = batch.Claim.Checkpoint
		}
	}
	return nil
}

// stoppedBatch reads a batch once its worker has heard of the stop and saved all it has, or else as it is at the deadline.
func (w *wholeJob) stoppedBatch(ctx context.Context, number int, deadline time.Time) (store.Batch, error) {
	for {
		batch, err := w.ledger.Store.GetBatch(ctx, w.Key, number)
		if err != nil || batch.Done || batch.Claim.Holder == "" || !w.mayBeAlive(batch.Claim) || time.Now().After(deadline) {
			return batch, err
		}
		time.Sleep(20 * time.Millisecond)
	}
}

// assemble makes a sweep's output. If any parts were only begun, ctx has ended, so each gives its best so far at once.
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
