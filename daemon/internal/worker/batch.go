package worker

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"

	"github.com/casimir/casimir/daemon/internal/ledger"
	"github.com/casimir/casimir/daemon/internal/store"
	"github.com/casimir/casimir/daemon/internal/wire"
	"github.com/casimir/casimir/daemon/job"
)

// sweepBatch is the work on some consecutive parts of a sweep.
type sweepBatch struct {
	*task
	batch      store.Batch
	first, end int // its parts
	parts      int // of the whole sweep
	saved      int // of its parts, in batch
}

// processBatch queues the sweep's next batch and then runs this one. So a sweep
// spreads to every free worker, yet has a single place in the line and takes turns with the others.
func (t *task) processBatch(running, ctx context.Context) error {
	sweep := t.record.Sweep
	if t.Batch < 0 || t.Batch >= sweep.Batches() {
		return store.ErrNotFound
	}
	if t.record.Stopping() || sweep.IsDone(t.Batch) {
		t.ledger.Enqueue(ctx, &t.record)
		return nil
	}
	t.markSweep(t.slot, sweep.Short)
	if next, ok := sweep.Next(t.Batch + 1); ok {
		if err := t.ledger.Queue.Add(ctx, ledger.Task(&t.record, next)); err != nil {
			return err
		}
	}
	batch, err := t.ledger.Store.GetBatch(ctx, t.Key, t.Batch)
	if err != nil {
		return err
	}
	w := &sweepBatch{task: t, batch: batch, parts: sweep.Parts}
	if batch.Done {
		return w.count(ctx)
	}
	w.first, w.end = sweep.Span(t.Batch)
	t.tracker.size = w.end - w.first
	return t.attempt(running, ctx, w)
}

func (w *sweepBatch) load(ctx context.Context) (err error) {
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
		return nil, fmt.Errorf("%w: a sweep's points: %w", store.ErrDamaged, err)
	}
	return parts, nil
}

func summarise(parts []job.Part) (points int, photons float64) {
	for _, part := range parts {
		n, best := part.Summary()
		points, photons = points+n, max(photons, finite(best))
	}
	return points, photons
}

func (w *sweepBatch) claim() store.Claim { return w.batch.Claim }

func (w *sweepBatch) update(ctx context.Context, change func(*store.Claim) error) error {
	if err := w.begin(ctx); err != nil {
		return err
	}
	return w.save(ctx, change)
}

// begin marks the sweep as running. After that it reads the record, to hear of a cancel even while the index stalls.
func (w *sweepBatch) begin(ctx context.Context) error {
	if w.record.Status.State == wire.Queued {
		return w.ledger.Change(ctx, &w.record, func(r *store.Record) error {
			r.Status.State, r.Status.Attempts, r.Status.Daemon, r.Status.Progress.Stage = wire.Running, 1, w.options.Daemon, "sweep"
			return nil
		})
	}
	if w.claim().Holder != w.holder {
		return nil // it was read a moment ago
	}
	return w.refresh(ctx)
}

// save writes the claim together with the parts that are finished. The checkpoint belongs to the next one.
func (w *sweepBatch) save(ctx context.Context, change func(*store.Claim) error) error {
	parts, payload := w.tracker.snapshot().parts, w.batch.Parts
	if len(parts) > w.saved {
		document, err := json.Marshal(parts)
		if err != nil {
			return fmt.Errorf("%w: encoding a sweep's points: %w", store.ErrDamaged, err)
		}
		name := fmt.Sprintf("%s/batch-%d-%s-%d", w.Key, w.Batch, w.holder, len(parts))
		if payload, err = w.ledger.Store.PutPayload(ctx, name, document); err != nil {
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
			b.Points, b.Photons = summarise(parts)
		}
		return nil
	})
	if err == nil {
		w.saved = len(parts)
	}
	for _, blob := range []store.Blob{replaced, payload.Blob} {
		if (err == nil || final(err)) && blob != w.batch.Parts.Blob {
			_ = w.ledger.Store.DeleteBlob(ctx, blob.Name) // at worst it stays, unused
		}
	}
	return err
}

func (w *sweepBatch) report() {
	record, now := w.record, w.tracker.snapshot()
	if latest, _ := w.ledger.Store.Recall(w.ID); latest.Key == w.Key {
		record = latest
	}
	status, progress := &record.Status, &record.Status.Progress
	progress.Photons = max(progress.Photons, now.Photons)
	// Finished batches are in the record. So that long ones show too, the oldest speaks for the sweep.
	if oldest, _ := record.Sweep.Next(0); oldest == w.Batch && now.overall > 0 && status.State == wire.Running {
		progress.Fraction = min(1, progress.Fraction+now.overall*float64(w.end-w.first)/float64(w.parts))
		w.tell(*status)
	}
	w.ledger.Metrics.Workers[w.slot].Show(*status)
}

func (w *sweepBatch) compute(ctx context.Context, plan *job.Plan, resume *job.Checkpoint) error {
	if plan.Parts() != w.parts {
		return fmt.Errorf("the sweep was accepted with %d parts, and this version splits it into %d: submit it again", w.parts, plan.Parts())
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

func (w *sweepBatch) commit(ctx context.Context, computed error) error {
	if err := w.begin(ctx); err != nil {
		return err
	}
	if computed != nil && !w.record.Stopping() {
		return w.abandon(ctx, job.AsError(computed))
	}
	if computed != nil {
		return w.save(ctx, w.letsGo) // whoever puts the sweep together waits for this
	}
	if err := w.save(ctx, w.holds); err != nil || !w.batch.Done {
		return err
	}
	return w.count(ctx)
}

// count enters a finished batch in its job's record, once. Whoever enters the last has the sweep put together.
func (w *sweepBatch) count(ctx context.Context) error {
	counted := false
	err := w.ledger.Change(ctx, &w.record, func(r *store.Record) error {
		if counted = !r.Sweep.IsDone(w.Batch); counted {
			progress := &r.Status.Progress
			progress.PointsDone, progress.Photons = progress.PointsDone+w.batch.Points, max(progress.Photons, w.batch.Photons)
			progress.Fraction = float64(progress.PointsDone) / float64(max(1, progress.Points))
			r.Sweep, r.Status.Daemon = r.Sweep.With(w.Batch), w.options.Daemon
		}
		return nil
	})
	if err != nil {
		return err
	}
	if counted {
		w.ledger.Metrics.SweepPoints.Add(float64(w.batch.Points))
	}
	if _, unfinished := w.record.Sweep.Next(0); !unfinished {
		w.ledger.Enqueue(ctx, &w.record)
	}
	return nil
}

// abandon fails the whole sweep, which keeps its finished points: its other batches might well crash too.
func (w *sweepBatch) abandon(ctx context.Context, reason *job.Error) error {
	err := w.ledger.Change(ctx, &w.record, func(r *store.Record) error {
		r.Failure = brief(reason)
		return nil
	})
	if err == nil {
		w.ledger.Enqueue(ctx, &w.record)
	}
	return err
}
