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

	"github.com/casimir/casimir/daemon/internal/store"
	"github.com/casimir/casimir/daemon/internal/wire"
	"github.com/casimir/casimir/daemon/job"
)

// largeJob is the size above which jobs are read one at a time: a hostile one takes a hundred times that in memory.
const largeJob = 64 << 10

// quickSeconds is the longest estimate of a job that takes only a moment.
const quickSeconds = 2

// Submit checks a job and stores it, or finds the same job under its id.
func (l *Ledger) Submit(ctx context.Context, document []byte, fallbackID, owner string) (store.Record, error) {
	plan, stored, err := l.accept(document)
	if err != nil {
		return store.Record{}, job.AsError(err)
	}
	record := newRecord(plan, fallbackID, owner)
	if err := checkID(wire.HeaderID, record.Status.ID); err != nil {
		return store.Record{}, err
	}
	l.keepPlan(record.Key, plan, stored) // before the record, which a worker may take at once
	refused := l.create(ctx, &record, stored)
	if refused == nil {
		return record, nil
	}
	if _, queueFull := errors.AsType[*job.Error](refused); !queueFull && !errors.Is(refused, store.ErrFull) && !errors.Is(refused, store.ErrChanged) {
		return store.Record{}, refused
	}
	// A repeat takes no room, so it is answered also when there is none.
	existing, err := l.Store.Get(ctx, record.Status.ID)
	if err != nil || existing.Removed {
		return store.Record{}, refused
	}
	return existing, l.checkRepeat(ctx, &existing, plan, stored)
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
	site := l.Site.Load()
	parsed, err := site.Parse(document)
	if err == nil {
		plan, err = site.Plan(parsed)
	}
	if err == nil {
		stored, err = encodeRequest(parsed, site.Profiles)
	}
	return plan, stored, err
}

func newRecord(plan *job.Plan, fallbackID, owner string) store.Record {
	planned, key := plan.Job(), strings.ToLower(rand.Text())
	record := store.Record{Key: key[:20], Memory: plan.Cost().Bytes, Status: wire.Status{
		ID: cmp.Or(planned.ID, fallbackID, key[:12]), State: wire.Queued, Name: fmt.Sprintf("%.200s", planned.Name),
		Priority: cmp.Or(planned.Priority, "normal"), Owner: owner, Submitted: time.Now().UTC(),
	}}
	if kind := planned.Objective.Kind; kind != "photons" {
		record.Status.Progress.Objective = kind
	}
	record.Quick, record.Resumes = plan.Cost().Seconds <= quickSeconds, planned.Search.TimeLimit != ""
	if parts := plan.Parts(); parts > 0 {
		record.Split = store.NewSplit(parts, batchSize(parts, plan.Cost().Seconds))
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
	if record.Job, err = l.Store.PutRequest(ctx, record.Key, stored); err != nil {
		return err
	}
	announced := make(chan struct{})
	l.creating.Store(record.Key, announced)
	defer l.creating.Delete(record.Key)
	defer close(announced)
	if err = l.Store.Create(ctx, record); errors.Is(err, store.ErrChanged) || errors.Is(err, store.ErrFull) {
		_ = l.Store.DeleteBlob(ctx, record.Job.Blob.Name) // at worst it stays, unused
	}
	if err == nil {
		l.Metrics.Submitted.Inc()
		l.logState(record.Status)
		l.announce(record.Status)
	}
	return err
}
