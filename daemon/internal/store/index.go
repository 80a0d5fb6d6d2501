package store

import (
	"context"
	"errors"
	"maps"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/casimir/casimir/daemon/internal/queue"
	"github.com/casimir/casimir/daemon/internal/wire"
)

// Index mirrors the records and claims in memory, for all that concerns many jobs
// at once. It shows this daemon's writes at once and the others' a moment later, so
// nothing is decided from it that the write does not check again.
type Index struct {
	mu sync.RWMutex
	view
	watchers map[string]map[chan struct{}]struct{}
}

// AnyJob is the id under which [Index.Watch] signals every change.
const AnyJob = ""

func newIndex() *Index {
	return &Index{view: newView(), watchers: map[string]map[chan struct{}]struct{}{}}
}

// change alters the view, and tells the watchers of the job with that id.
func (x *Index) change(id string, alter func(*view)) {
	x.mu.Lock()
	defer x.mu.Unlock()
	alter(&x.view)
	x.notify(id)
	x.notify(AnyJob)
}

// apply takes in a record that this daemon wrote or read.
func (x *Index) apply(record *Record) {
	x.change(record.Status.ID, func(v *view) {
		if record.revision > v.seen {
			v.set(record)
		}
	})
}

// observeRecord takes in a message of the records' stream. A damaged record is left out.
func (v *view) observeRecord(message jetstream.KeyValueEntry) {
	if v.seen = message.Revision(); v.knows(message.Key(), v.seen) {
		return
	}
	if message.Operation() != jetstream.KeyValuePut { // how format 1 marked a removal
		v.set(&Record{row: row{revision: v.seen}, Status: wire.Status{ID: message.Key()}, Removed: true})
	} else if record, err := (table[Record, *Record]{}).decode(message); err == nil {
		v.set(&record)
	} else {
		v.remove(message.Key())
	}
}

func (v *view) observeBatch(message jetstream.KeyValueEntry) {
	key, text, _ := strings.Cut(message.Key(), ".")
	number, _ := strconv.Atoi(text) // batchKey wrote it
	if v.holds[key][number].revision >= message.Revision() {
		return
	}
	if batch, err := (table[Batch, *Batch]{}).decode(message); err == nil {
		v.hold(key, number, batch.Claim, batch.revision, batch.Parts.Size())
	}
}

var errWatchEnded = errors.New("the watch on the job records ended")

// Follow reads the index afresh, calls loaded, and keeps the index current until ctx ends.
func (s *Store) Follow(ctx context.Context, loaded func()) error {
	x, all := s.Index, newView()
	records, err := load(ctx, s.jobs.kv, all.observeRecord)
	if err != nil {
		return err
	}
	batches, err := load(ctx, s.batches.kv, all.observeBatch)
	if err != nil {
		return err
	}
	x.change(AnyJob, func(v *view) {
		*v = all
		for id := range x.watchers {
			x.notify(id)
		}
	})
	loaded()
	for {
		select {
		case message := <-records:
			if message == nil {
				return errWatchEnded
			}
			x.change(message.Key(), func(v *view) { v.observeRecord(message) })
		case message := <-batches:
			if message == nil {
				return errWatchEnded
			}
			x.change(AnyJob, func(v *view) { v.observeBatch(message) })
		}
	}
}

// load shows observe a bucket's values, and returns their changes from then on. The channel closes when ctx ends.
func load(ctx context.Context, bucket jetstream.KeyValue, observe func(jetstream.KeyValueEntry)) (<-chan jetstream.KeyValueEntry, error) {
	watcher, err := bucket.WatchAll(ctx)
	if err != nil {
		return nil, err
	}
	for message := range watcher.Updates() {
		if message == nil {
			return watcher.Updates(), nil
		}
		observe(message)
	}
	return nil, errWatchEnded
}

func (x *Index) notify(id string) {
	for changed := range x.watchers[id] {
		select {
		case changed <- struct{}{}:
		default:
		}
	}
}

// Watch signals whenever a job may have changed, until stop is called.
func (x *Index) Watch(id string) (changed <-chan struct{}, stop func()) {
	signal := make(chan struct{}, 1)
	x.mu.Lock()
	defer x.mu.Unlock()
	if x.watchers[id] == nil {
		x.watchers[id] = map[chan struct{}]struct{}{}
	}
	x.watchers[id][signal] = struct{}{}
	return signal, func() {
		x.mu.Lock()
		defer x.mu.Unlock()
		if delete(x.watchers[id], signal); len(x.watchers[id]) == 0 {
			delete(x.watchers, id)
		}
	}
}

// Get returns a job's entry.
func (x *Index) Get(id string) (Entry, bool) {
	x.mu.RLock()
	defer x.mu.RUnlock()
	if entry := x.byID[id]; entry != nil {
		return *entry, true
	}
	return Entry{}, false
}

// Count returns the number of jobs in the given states.
func (x *Index) Count(states ...wire.State) (n int) {
	x.mu.RLock()
	defer x.mu.RUnlock()
	for _, state := range states {
		n += x.counts[state]
	}
	return n
}

// EachOpen shows visit the jobs that have not ended. It must not call the index.
func (x *Index) EachOpen(visit func(*Entry)) {
	x.mu.RLock()
	defer x.mu.RUnlock()
	for _, entry := range x.line {
		visit(entry)
	}
}

// Waiting returns the tasks that nobody holds and that accept takes, in the order of the queue:
// the first count of them, and one of each job for some way behind. accept must not call the index.
func (x *Index) Waiting(count int, accept func(*Entry, queue.Task, Hold) bool) (tasks []queue.Task) {
	const lookAhead = 256 // jobs, among which one may go ahead of long sweeps
	x.mu.RLock()
	defer x.mu.RUnlock()
	first, found := 0, false
	for _, entry := range x.line[:min(len(x.line), len(x.holds)+count+lookAhead)] {
		x.waiting(entry, func(task queue.Task, hold Hold) bool {
			if task.Displaced = hold.Displaced; accept(entry, task, hold) {
				tasks, found = append(tasks, task), found || task.Quick && task.Rank != queue.Ending
				if task.Rank != queue.Ending {
					first++
				}
			}
			return first < count
		})
		if first >= count && found {
			break
		}
	}
	return tasks
}

// Held returns the tasks that a worker holds, on any daemon.
func (x *Index) Held() map[queue.Name]Hold {
	x.mu.RLock()
	defer x.mu.RUnlock()
	held := map[queue.Name]Hold{}
	for key, holds := range x.holds {
		for batch, hold := range holds {
			if entry := x.open[key]; entry != nil && hold.Holder != "" {
				held[queue.Name{ID: entry.Status.ID, Key: key, Batch: batch}] = hold
			}
		}
	}
	return held
}

// EachBefore shows visit the jobs submitted before the given one, or all if
// the time is zero, the last first, while it returns true. It must not call the index.
func (x *Index) EachBefore(submitted time.Time, id string, visit func(*Entry) bool) {
	x.mu.RLock()
	defer x.mu.RUnlock()
	end := len(x.order)
	if !submitted.IsZero() {
		end = x.position(submitted, id)
	}
	for _, entry := range slices.Backward(x.order[:end]) {
		if !visit(entry) {
			return
		}
	}
}

// oldest counts the oldest ended jobs that together hold so many bytes, or all if they hold less.
func (x *Index) oldest(size int64) (jobs int, held int64) {
	x.mu.RLock()
	defer x.mu.RUnlock()
	for i := 0; i < len(x.order) && held < size; i++ {
		if entry := x.order[i]; entry.open == nil {
			jobs, held = jobs+1, held+entry.Bytes
		}
	}
	return jobs, held
}

// partsBytes is the size of all the parts that an open job has stored, also in unfinished batches.
func (x *Index) partsBytes(key string) (size int64) {
	x.mu.RLock()
	defer x.mu.RUnlock()
	if entry := x.open[key]; entry != nil {
		size = entry.open.split.Bytes
	}
	for _, hold := range x.holds[key] {
		size += hold.bytes
	}
	return size
}

func (x *Index) allMarkers() map[string]marker {
	x.mu.RLock()
	defer x.mu.RUnlock()
	return maps.Clone(x.markers)
}
