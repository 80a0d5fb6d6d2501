package ledger

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/casimir/casimir/daemon/internal/store"
	"github.com/casimir/casimir/daemon/internal/wire"
)

const (
	repairInterval = time.Second
	// auditInterval is how often a job that has not changed is checked against the queue again.
	auditInterval = 10 * time.Minute
	markerLife    = 10 * time.Minute
)

// Retention says which jobs that have ended are removed. The zero value keeps all.
type Retention struct {
	Age   time.Duration // since its end
	Jobs  int           // beyond the last submitted so many
	Grace time.Duration // since its end, before Jobs applies
}

// Maintain mends what a crash left half done, and applies retention, until ctx ends.
// Every daemon may run it, as each of its steps can be repeated.
func (l *Ledger) Maintain(ctx context.Context, retention Retention) {
	var (
		checked map[string]uint64
		audited time.Time
		loads   int
	)
	for ctx.Err() == nil {
		before := time.Now().Add(-repairInterval) // a younger job's task is on its way
		if now := l.Store.Index.Loads(); now != loads || time.Since(audited) > auditInterval {
			checked, audited, loads, before = nil, time.Now(), now, time.Now()
		}
		checked = l.repair(ctx, checked, before)
		l.retain(ctx, retention)
		if err := l.Store.ForgetRemoved(ctx, markerLife); err != nil {
			l.Log.Debug("the markers of removed jobs stay for now", "error", err)
		}
		select {
		case <-ctx.Done():
		case <-time.After(repairInterval):
		}
	}
}

// repair gives a task to every job that was submitted before a time and needs
// one: a record and its task are two writes. It skips the jobs that are still at
// their checked revision, and returns those revisions for the next pass.
func (l *Ledger) repair(ctx context.Context, checked map[string]uint64, before time.Time) map[string]uint64 {
	var due []store.Entry
	still, now := make(map[string]uint64, len(checked)), time.Now()
	l.Store.Index.EachOpen(func(entry *store.Entry) {
		if submitted := entry.Status.Submitted; checked[entry.Key] == entry.Revision {
			still[entry.Key] = entry.Revision
		} else if submitted.Before(before) || submitted.After(now) { // the latter by a clock that was wrong
			due = append(due, *entry)
		}
	})
	slices.SortFunc(due, func(a, b store.Entry) int { return a.Status.Submitted.Compare(b.Status.Submitted) })
	for _, entry := range due {
		record, err := l.Store.Get(ctx, entry.Status.ID)
		switch {
		case errors.Is(err, store.ErrNotFound), errors.Is(err, store.ErrDamaged):
		case err != nil, record.Removed && l.Store.Delete(ctx, &record) != nil, !l.Enqueue(ctx, &record):
			return still
		}
		still[entry.Key] = entry.Revision
	}
	return still
}

func (l *Ledger) retain(ctx context.Context, retention Retention) {
	excess := l.Store.Index.Count(wire.Done, wire.Failed, wire.Cancelled) > retention.Jobs
	if retention.Age == 0 && (retention.Jobs == 0 || !excess) {
		return
	}
	var expired []store.Entry
	kept, now := 0, time.Now()
	l.Store.Index.EachBefore(time.Time{}, "", func(entry *store.Entry) bool {
		switch {
		case !entry.Status.State.Ended():
		case retention.Age > 0 && now.Sub(entry.Status.Ended) > retention.Age,
			// A long job is old by its submission when it ends, and someone may be waiting to fetch it.
			retention.Jobs > 0 && kept >= retention.Jobs && now.Sub(entry.Status.Ended) > retention.Grace:
			expired = append(expired, *entry)
		default:
			kept++
		}
		return len(expired) < 1000 // repair must not wait long
	})
	for _, entry := range expired {
		if latest, _ := l.Store.Index.Get(entry.Status.ID); latest.Key != entry.Key {
			continue
		}
		if err := l.Remove(ctx, entry.Status.ID); err != nil {
			l.Log.Debug("the job stays for now", "job", entry.Status.ID, "error", err)
			return
		}
	}
}
