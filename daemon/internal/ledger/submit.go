package ledger

import (
	"bytes"
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/casimir/casimir/daemon/internal/queue"
	"github.com/casimir/casimir/daemon/internal/store"
	"github.com/casimir/casimir/daemon/internal/wire"
	"github.com/casimir/casimir/daemon/job"
)

// largeJob is the size above which jobs are read one at a time: a hostile one takes a hundred times that in memory.
const largeJob = 64 << 10

// shortSweep is the most estimated seconds of a sweep that, once begun, waits for no other.
const shortSweep = 2

// Submit validates a job and stores it, or finds the same job under its id. The
// record is what makes the job safe, so the caller may answer before [Ledger.Enqueue].
func (l *Ledger) Submit(ctx context.Context, document []byte, fallbackID, owner string) (store.Record, error) {
	plan, stored, err := l.accept(document)
	if err != nil {
		return store.Record{}, job.AsError(err)
	}
	record := newRecord(plan, fallbackID, owner)
	if err := checkID(wire.HeaderID, record.Status.ID); err != nil {
		return store.Record{}, err
	}
	for {
		refused := l.create(ctx, &record, stored)
		if refused == nil {
			l.Plans.Add(record.Key, plan)
			l.Metrics.Submitted.Inc()
			l.logState(record.Status)
			l.announce(record.Status)
			return record, nil
		}
		if _, queueFull := errors.AsType[*job.Error](refused); !queueFull && !errors.Is(refused, store.ErrFull) && !errors.Is(refused, store.ErrChanged) {
			return store.Record{}, refused
		}
		// A repeat takes no room, so it is answered also when there is none.
		existing, err := l.Store.Get(ctx, record.Status.ID)
		switch {
		case err == nil && existing.Removed:
			if err := l.Store.Delete(ctx, &existing); err != nil {
				return store.Record{}, err
			}
		case err == nil:
			return existing, l.checkRepeat(ctx, &existing, plan, stored)
		case !errors.Is(refused, store.ErrChanged):
			return store.Record{}, refused
		case !errors.Is(err, store.ErrNotFound):
			return store.Record{}, err
		}
	}
}

// checkRepeat refuses a job unless it is the one that has its id, however each is spelt.
func (l *Ledger) checkRepeat(ctx context.Context, existing *store.Record, plan *job.Plan, document []byte) error {
	stored, err := l.Store.ReadPayload(ctx, existing.Job)
	if err != nil || bytes.Equal(stored, document) {
		return err
	}
	first, err := l.Plan(existing.Key, stored)
	if err != nil {
		return refusal(job.Conflict, "id", "%s belongs to a different job: choose another id, or remove that job", existing.Status.ID)
	}
	difference := first.Job().Differs(plan.Job())
	switch difference {
	case "":
		return nil
	case "sweep":
		difference = "sweep, or another order of its keys"
	}
	return refusal(job.Conflict, "id", "%s belongs to a different job, with another %s: choose another id, or remove that job", existing.Status.ID, difference)
}

// accept plans a job, and returns its request as the store keeps it.
func (l *Ledger) accept(document []byte) (plan *job.Plan, stored []byte, err error) {
	if len(document) > largeJob {
		l.parsing.Lock()
		defer l.parsing.Unlock()
	}
	parsed, err := l.Site.Parse(document)
	if err == nil {
		plan, err = l.Site.Plan(parsed)
	}
	if err == nil {
		stored, err = encodeRequest(parsed, l.Site.Profiles)
	}
	return plan, stored, err
}

func newRecord(plan *job.Plan, fallbackID, owner string) store.Record {
	planned, key := plan.Job(), strings.ToLower(rand.Text())
	record := store.Record{Key: key[:20], Memory: plan.Cost().Bytes, Status: wire.Status{
		ID: cmp.Or(planned.ID, fallbackID, key[:12]), State: wire.Queued, Name: fmt.Sprintf("%.200s", planned.Name),
		Priority: cmp.Or(planned.Priority, "normal"), Owner: owner, Submitted: time.Now().UTC(),
	}}
	if parts := plan.Parts(); parts > 0 {
		record.Sweep = store.NewSweep(parts, batchSize(parts, plan.Cost().Seconds))
		record.Sweep.Short = plan.Cost().Seconds <= shortSweep
		record.Sweep.Slow = plan.Cost().Seconds > max(shortSweep, float64(record.Sweep.Batches()))
		record.Status.Progress.Points = plan.Cost().Points
	}
	return record
}

// batchSize makes a batch worth its synced writes, yet short enough for other
// work to get its turn, and leaves enough batches to share if the estimate is low.
func batchSize(parts int, seconds float64) int {
	const targetSeconds, fewestBatches, largest = 0.25, 16, 256
	limit := max(1, min(parts/fewestBatches, largest))
	if size := targetSeconds * float64(parts) / seconds; size < float64(limit) {
		return max(1, int(size))
	}
	return limit
}

func (l *Ledger) create(ctx context.Context, record *store.Record, stored []byte) (err error) {
	arriving := int(l.arriving.Add(1))
	defer l.arriving.Add(-1)
	if l.Store.Index.Count(wire.Queued)+arriving > l.QueueLimit {
		return refusal(job.QueueFull, "", "%d jobs are queued, which is the limit: try again when some have run", l.QueueLimit)
	}
	if err := l.Store.Admits(); err != nil {
		return err
	}
	if record.Job, err = l.Store.PutPayload(ctx, record.Key+"/job", stored); err != nil {
		return err
	}
	if err = l.Store.Create(ctx, record); errors.Is(err, store.ErrChanged) || errors.Is(err, store.ErrFull) {
		_ = l.Store.DeleteBlob(ctx, record.Job.Blob.Name) // at worst it stays, unused
	}
	return err
}

// Enqueue queues what a job needs next, unless that is queued or under way.
// If it fails, or the daemon dies first, [Ledger.Maintain] makes up for it.
func (l *Ledger) Enqueue(ctx context.Context, record *store.Record) bool {
	if record.Status.State.Ended() {
		return true
	}
	batch, unfinished := record.Sweep.Next(0)
	task := Task(record, batch)
	if record.Stopping() || record.Sweep.Parts > 0 && !unfinished {
		task.Lane, task.Batch = queue.Finishing, 0
	}
	err := l.Queue.Add(ctx, task)
	if err != nil {
		l.Log.Debug("the job will be queued later", "job", record.Status.ID, "error", err)
	}
	return err == nil
}

// Task points to a whole job, with batch 0, or to a batch of a sweep. A sweep
// starts in line with the whole jobs, unless its first batch would hold them up.
func Task(record *store.Record, batch int) queue.Task {
	task := queue.Task{Lane: queue.Jobs(record.Status.Priority), ID: record.Status.ID, Key: record.Key, Batch: batch}
	switch {
	case batch > 0 && record.Sweep.Short:
		task.Lane = queue.Short
	case batch > 0 || record.Sweep.Slow:
		task.Lane = queue.Batches(record.Status.Priority)
	}
	return task
}
