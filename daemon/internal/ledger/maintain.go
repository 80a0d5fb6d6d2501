package ledger

import (
	"context"
	"errors"
	"time"

	"github.com/casimir/casimir/daemon/internal/store"
	"github.com/casimir/casimir/daemon/internal/wire"
	"github.com/casimir/casimir/daemon/job"
)

// markerLife is how long the other daemons have to see that a job was removed.
const markerLife = 10 * time.Minute

// Retention says which jobs that have ended are removed. The zero value keeps all.
type Retention struct {
	Age   time.Duration // since its end
	Jobs  int           // beyond the last submitted so many
	Grace time.Duration // since its end, before Jobs applies
}

// Maintain applies retention and cleans up after removals, until ctx ends.
// Every daemon may run it, as each of its steps can be repeated.
func (l *Ledger) Maintain(ctx context.Context, retention Retention) {
	for ctx.Err() == nil {
		l.retain(ctx, retention)
		if err := l.Store.Clean(ctx, markerLife); err != nil {
			l.Log.Debug("the markers of removed jobs stay for now", "error", err)
		}
		select {
		case <-ctx.Done():
		case <-time.After(time.Second):
		}
	}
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
		return len(expired) < 1000 // the index is locked meanwhile
	})
	for _, entry := range expired {
		if latest, _ := l.Store.Index.Get(entry.Status.ID); latest.Key != entry.Key {
			continue
		}
		if err := l.Remove(ctx, entry.Status.ID, wire.Caller{Name: "(retention)", Admin: true}); err != nil {
			l.Log.Debug("the job stays for now", "job", entry.Status.ID, "error", err)
			if _, refused := errors.AsType[*job.Error](err); !refused {
				return
			}
		}
	}
}
