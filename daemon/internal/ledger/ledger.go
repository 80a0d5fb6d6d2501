// Package ledger accepts, cancels, lists and removes jobs. Every change of a job's
// status goes through [Ledger.Change], which also sends the event, metrics and log line.
package ledger

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/casimir/casimir/daemon/internal/metrics"
	"github.com/casimir/casimir/daemon/internal/recent"
	"github.com/casimir/casimir/daemon/internal/store"
	"github.com/casimir/casimir/daemon/internal/wire"
	"github.com/casimir/casimir/daemon/job"
)

// ErrEnded is the answer to a change of a job that has ended.
var ErrEnded = errors.New("the job has ended")

// Ledger is safe for concurrent use. An error that is not a [*job.Error] is the store's.
type Ledger struct {
	Store      *store.Store
	Conn       *nats.Conn
	Metrics    *metrics.Metrics
	Log        *slog.Logger
	Site       atomic.Pointer[job.Site]
	OwnersOnly bool // whether only its owner and admins may cancel or remove a job
	QueueLimit int
	Plans      *recent.Cache[*job.Plan] // by key

	arriving atomic.Int64 // jobs between the check of the queue's length and their record
	creating sync.Map     // a channel for each new job, by key, that closes once the job is announced
	parsing  sync.Mutex
	live     sync.Map // a report for each job that runs here, by key: fresher than the record
}

func refusal(code job.Code, field, format string, values ...any) error {
	return &job.Error{Code: code, Field: field, Message: fmt.Sprintf(format, values...)}
}

func checkID(field, id string) error {
	if !wire.ValidID(id) {
		return refusal(job.InvalidJob, field, "a job's id has 1 to 128 letters, digits, - and _")
	}
	return nil
}

func notFound(id string) error { return refusal(job.NotFound, "id", "there is no job %s", id) }

// Get reads a job's record.
func (l *Ledger) Get(ctx context.Context, id string) (store.Record, error) {
	if err := checkID("id", id); err != nil {
		return store.Record{}, err
	}
	record, err := l.Store.Get(ctx, id)
	if errors.Is(err, store.ErrNotFound) || record.Removed {
		return store.Record{}, notFound(id)
	}
	return record, err
}

// Change is the only way in which a job's status changes; see [store.Store.Update].
func (l *Ledger) Change(ctx context.Context, record *store.Record, change func(*store.Record) error) error {
	var before wire.Status
	err := l.Store.Update(ctx, record, func(next *store.Record) error {
		if before = next.Status; before.State.Ended() {
			return ErrEnded
		}
		if err := change(next); err != nil {
			return err
		}
		stamp(next)
		return nil
	})
	if err != nil {
		return err
	}
	if announced, ok := l.creating.Load(record.Key); ok { // a worker can be quicker than the submission
		<-announced.(chan struct{})
	}
	l.Metrics.Changed(before, record.Status)
	if after := record.Status; after.State.Ended() && !before.Started.Equal(after.Started) { // one write has started and ended it
		before.State, before.Started, before.Attempts, before.Daemon = wire.Running, after.Started, after.Attempts, after.Daemon
		l.announce(before)
	}
	if before.State != record.Status.State {
		l.logState(record.Status)
	}
	l.announce(l.Current(record.Key, record.Status))
	return nil
}

// stamp fills in what follows from a record's state.
func stamp(record *store.Record) {
	status, now := &record.Status, time.Now().UTC()
	switch {
	case status.State == wire.Running && status.Started.IsZero():
		status.Started = now
	case status.State.Ended():
		status.Ended, status.Progress.Stage = now, ""
		if record.Claim.Holder = ""; record.Output != (store.Output{}) {
			record.Claim.Checkpoint = nil // the result has the bits
		}
	}
}

func (l *Ledger) logState(status wire.Status) {
	log := l.Log.With("job", status.ID)
	switch status.State {
	case wire.Failed:
		log.Warn("job failed", "code", status.Error.Code, "error", status.Error.Message)
	case wire.Done, wire.Cancelled:
		log.Info("job "+string(status.State), "photons", status.Progress.Photons)
	default:
		log.Info("job "+string(status.State), "priority", status.Priority, "attempts", status.Attempts)
	}
}

// announce publishes an event. Events are hints, so one that cannot be sent is dropped.
func (l *Ledger) announce(status wire.Status) {
	if data, err := json.Marshal(status); err == nil {
		_ = l.Conn.Publish(wire.Events+status.ID, data)
	}
}

type report struct {
	progress wire.Progress
	bits     string
}

// Report tells of a running job's progress and best bits without a write to the store, until [Ledger.EndReports].
func (l *Ledger) Report(key string, status wire.Status, bits string) {
	l.live.Store(key, report{status.Progress, bits})
	l.announce(status)
}

// Bits returns the best sequence so far of a job that has no result.
func (l *Ledger) Bits(record *store.Record) string {
	if value, ok := l.live.Load(record.Key); ok && record.Status.State == wire.Running && value.(report).bits != "" {
		return value.(report).bits
	}
	if record.Claim.Checkpoint == nil {
		return ""
	}
	return record.Claim.Checkpoint.Bits
}

// EndReports leaves a job's progress to its record again.
func (l *Ledger) EndReports(key string) { l.live.Delete(key) }

// Current returns the status of the job with that key, with the latest progress known here.
func (l *Ledger) Current(key string, status wire.Status) wire.Status {
	value, ok := l.live.Load(key)
	if !ok || status.State != wire.Running {
		return status
	}
	if live, stored := value.(report).progress, &status.Progress; stored.Points == 0 {
		*stored = live
	} else { // other workers add to a sweep too
		stored.Fraction = max(stored.Fraction, live.Fraction)
		stored.Improve(live.Value, live.Photons)
	}
	return status
}

// Await returns a job's record once it has ended, or the latest known when ctx ends.
func (l *Ledger) Await(ctx context.Context, record store.Record) store.Record {
	changed, stop := l.Store.Index.Watch(record.Status.ID)
	defer stop()
	poll := time.NewTicker(5 * time.Second) // the index stalls for a while when a cluster node dies
	defer poll.Stop()
	for overdue := false; ; {
		if record = l.latest(ctx, record, overdue); record.Removed || record.Status.State.Ended() {
			return record
		}
		select {
		case <-ctx.Done():
			return record
		case <-changed:
			overdue = false
		case <-poll.C:
			overdue = true
		}
	}
}

// latest asks the store only if told to, or if the index says that the job has ended or gone.
func (l *Ledger) latest(ctx context.Context, known store.Record, ask bool) store.Record {
	id := known.Status.ID
	if recalled, _ := l.Store.Recall(id); recalled.Key == known.Key && recalled.Status.State.Ended() {
		return recalled
	}
	if entry, _ := l.Store.Index.Get(id); !ask && entry.Key == known.Key && !entry.Status.State.Ended() {
		return known
	}
	record, err := l.Store.Get(ctx, id)
	if err == nil && record.Key == known.Key {
		return record
	}
	known.Removed = err == nil || errors.Is(err, store.ErrNotFound)
	return known
}

// getOwn reads a job that the caller may cancel and remove.
func (l *Ledger) getOwn(ctx context.Context, id string, caller wire.Caller) (store.Record, error) {
	record, err := l.Get(ctx, id)
	if owner := record.Status.Owner; err == nil && l.OwnersOnly && !caller.Admin && (owner == "" || owner != caller.Name) {
		l.Log.Warn("request forbidden", "job", id, "user", caller.Name)
		return record, refusal(wire.Forbidden, "id", "job %s belongs to %s: only its owner or an admin may cancel or remove it", id, cmp.Or(owner, "no user"))
	}
	return record, err
}

// Cancel ends a job that has nothing to keep, and asks the others to stop.
func (l *Ledger) Cancel(ctx context.Context, id string, caller wire.Caller) (store.Record, error) {
	record, err := l.getOwn(ctx, id, caller)
	if err != nil || record.Status.CancelRequested {
		return record, err
	}
	err = l.Change(ctx, &record, func(r *store.Record) error {
		r.Status.CancelRequested = true
		if r.Status.State == wire.Queued && r.Claim.Checkpoint == nil {
			r.Status.State = wire.Cancelled
		}
		return nil
	})
	switch {
	case err == nil:
		l.Log.Info("cancel requested", "job", id, "user", caller.Name)
	case errors.Is(err, store.ErrNotFound):
		return record, notFound(id)
	case !errors.Is(err, ErrEnded):
		return record, err
	}
	return record, nil
}

// Remove deletes a job that has ended.
func (l *Ledger) Remove(ctx context.Context, id string, caller wire.Caller) error {
	record, err := l.getOwn(ctx, id, caller)
	switch {
	case err != nil:
		return err
	case record.Status.State.Ended():
	case record.Stopping():
		return refusal(job.Conflict, "id", "job %s is still saving its best so far: try again when it has ended", id)
	default:
		return refusal(job.Conflict, "id", "job %s is %s: cancel it first", id, record.Status.State)
	}
	if err = l.Store.Delete(ctx, &record); errors.Is(err, store.ErrChanged) {
		return notFound(id)
	}
	if err == nil {
		l.Log.Info("job removed", "job", id, "user", caller.Name)
	}
	return err
}
