package worker

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/casimir/casimir/daemon/internal/store"
	"github.com/casimir/casimir/daemon/internal/wire"
	"github.com/casimir/casimir/daemon/job"
)

// batchWork is the work on some consecutive parts of a job.
type batchWork struct {
	*task
	batch      store.Batch
	first, end int // its parts
	parts      int // of the whole job
	saved      int // of its parts, in batch
}

func newBatch(t *task) *batchWork {
	w := &batchWork{task: t, parts: t.record.Split.Parts}
	w.first, w.end = t.record.Split.Span(t.Batch)
	t.tracker.size = w.end - w.first
	return w
}

func (w *batchWork) load(ctx context.Context) (err error) {
	w.tracker.parts, err = w.readParts(ctx, w.batch)
	w.saved = len(w.tracker.parts)
	return err
}

func (t *task) readParts(ctx context.Context, batch store.Batch) (parts []job.Part, err error) {
	document, err := t.ledger.Store.ReadPayload(ctx, batch.Parts)
	if err != nil || len(document) == 0 {
		return nil, err
	}
	if err := json.Unmarshal(document, &parts); err != nil {
		return nil, fmt.Errorf("%w: the job's finished points: %w", store.ErrDamaged, err)
	}
	return parts, nil
}

// summarise counts the parts' points, and finds the best of them.
func summarise(parts []job.Part) (sum wire.Progress) {
	for _, part := range parts {
		points, _ := part.Summary()
		sum.PointsDone += points
		if best := part.Best(); best != nil {
			sum.Improve(finite(best.Value()), finite(best.Photons))
		}
	}
	return sum
}

func (w *batchWork) claim() store.Claim { return w.batch.Claim }

// update writes the claim even if the finished parts find no room: those are still in memory.
func (w *batchWork) update(ctx context.Context, change func(*store.Claim) error) error {
	if err := w.begin(ctx); err != nil {
		return err
	}
	err := w.save(ctx, w.tracker.snapshot().parts, change)
	if errors.Is(err, store.ErrFull) {
		err = w.save(ctx, w.tracker.snapshot().parts[:w.saved], change)
	}
	if err == nil && w.claim().Crashes >= fatalCrashes {
		return w.abandon(ctx, errKeepsCrashing)
	}
	return err
}

// begin marks the job as running. After that it reads the record, to hear of a cancel even while the index stalls.
func (w *batchWork) begin(ctx context.Context) (err error) {
	switch {
	case w.record.Status.State == wire.Queued:
		return w.ledger.Change(ctx, &w.record, func(r *store.Record) error {
			r.Status.State, r.Status.Attempts, r.Status.Daemon, r.Status.Progress.Stage = wire.Running, 1, w.options.Daemon, "sweep"
			return nil
		})
	case w.claim().Holder == w.holder:
		return w.refresh(ctx)
	}
	w.batch, err = w.ledger.Store.GetBatch(ctx, w.Key, w.Batch)
	return err
}

// save writes the claim together with the parts that are finished. The checkpoint belongs to the next one.
func (w *batchWork) save(ctx context.Context, parts []job.Part, change func(*store.Claim) error) error {
	payload := w.batch.Parts
	if len(parts) > w.saved {
		document, err := json.Marshal(parts)
		if err != nil {
			return fmt.Errorf("%w: encoding the job's finished points: %w", store.ErrDamaged, err)
		}
		w.savingParts.Lock()
		defer w.savingParts.Unlock()
		if payload, err = w.ledger.Store.PutParts(ctx, &w.record, fmt.Sprint(w.holder, "-", len(parts)), document); err != nil {
			return err
		}
	}
	replaced := w.batch.Parts.Blob
	err := w.ledger.Store.UpdateBatch(ctx, w.Key, w.Batch, &w.batch, func(b *store.Batch) error {
		if err := change(&b.Claim); err != nil {
			return err
		}
		if len(w.tracker.snapshot().parts) != len(parts) {
			b.Claim.Checkpoint = nil // it is of a later part than the one to resume
		}
		if len(parts) > w.saved {
			b.Parts, b.Done = payload, len(parts) == w.end-w.first
			sum := summarise(parts)
			b.Points, b.Photons, b.Value = sum.PointsDone, sum.Photons, sum.Value
		}
		return nil
	})
	if err == nil {
		w.saved = len(parts)
	}
	for _, blob := range []store.Blob{replaced, payload.Blob} {
		if (err == nil || final(err) || errors.Is(err, store.ErrFull)) && blob != w.batch.Parts.Blob {
			_ = w.ledger.Store.DeleteBlob(ctx, blob.Name) // or when the job ends
		}
	}
	return err
}

func (w *batchWork) report() {
	record, now := w.record, w.tracker.snapshot()
	if latest, _ := w.ledger.Store.Recall(w.ID); latest.Key == w.Key {
		record = latest
	}
	status, progress := &record.Status, &record.Status.Progress
	progress.Improve(now.Value, now.Photons)
	progress.Fraction = min(1, progress.Fraction+now.overall*float64(w.end-w.first)/float64(w.parts))
	// Finished batches are in the record. So that long ones show too, the oldest reports for the job.
	if oldest, _ := record.Split.Next(0); oldest == w.Batch && now.overall > 0 && status.State == wire.Running {
		w.tell(*status, "")
	}
	w.show(w.task, *status)
}

func (w *batchWork) compute(ctx context.Context, plan *job.Plan, resume *job.Checkpoint) error {
	if plan.Parts() != w.parts {
		return fmt.Errorf("the job was accepted with %d parts, and this version splits it into %d: submit it again", w.parts, plan.Parts())
	}
	// The other parts will want their share, so this one does not take all the cores though it starts alone.
	cores := min(w.cores, max(1, w.options.Cores/min(w.parts, w.options.Workers)))
	for number := w.first + len(w.tracker.snapshot().parts); number < w.end; number++ {
		part, err := plan.RunPart(ctx, number, job.Options{Workers: cores, Progress: w.tracker.observer(ctx), Resume: resume})
		if err != nil || ctx.Err() != nil {
			return cmp.Or(err, ctx.Err()) // a part that was cut short must not pass for finished
		}
		w.tracker.finish(part)
		resume = nil
	}
	return nil
}

func (w *batchWork) commit(ctx context.Context, computed error) error {
	if err := w.begin(ctx); err != nil {
		return err
	}
	if computed != nil {
		return w.giveUp(ctx, computed)
	}
	if err := w.save(ctx, w.tracker.snapshot().parts, w.renew); err != nil {
		return err
	}
	return w.count(ctx)
}

func (w *batchWork) commitLess(ctx context.Context, _ error, reason *job.Error) error {
	return w.giveUp(ctx, &job.Error{Code: reason.Code, Message: reason.Message + ". Make room, and submit the points that are missing"})
}

// giveUp lets the claim go, so that the finished parts can be put together.
func (w *batchWork) giveUp(ctx context.Context, reason error) error {
	if !w.record.Stopping() {
		if err := w.abandon(ctx, reason); err != nil {
			return err
		}
	}
	return w.update(ctx, w.letGo)
}

// count enters a finished batch in its job's record, once.
func (w *batchWork) count(ctx context.Context) error {
	counted := false
	err := w.ledger.Change(ctx, &w.record, func(r *store.Record) error {
		if counted = !r.Split.IsDone(w.Batch); counted {
			progress := &r.Status.Progress
			progress.PointsDone += w.batch.Points
			progress.Improve(w.batch.Value, w.batch.Photons)
			progress.Fraction = float64(progress.PointsDone) / float64(max(1, progress.Points))
			r.Split, r.Status.Daemon = r.Split.With(w.Batch, w.batch.Parts.Size()), w.options.Daemon
		}
		return nil
	})
	if err == nil && counted {
		w.ledger.Metrics.SweepPoints.Add(float64(w.batch.Points))
	}
	return err
}

// abandon fails the whole job, which keeps its finished parts: its other batches would fare no better.
func (w *batchWork) abandon(ctx context.Context, reason error) error {
	return w.ledger.Change(ctx, &w.record, func(r *store.Record) error {
		r.Failure = cmp.Or(r.Failure, brief(reason))
		return nil
	})
}
