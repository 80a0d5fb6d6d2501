package store

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/casimir/casimir/daemon/internal/wire"
)

// Entry is what the index keeps of a record: a few hundred bytes.
type Entry struct {
	Status   wire.Status
	Key      string
	Revision uint64
	Stopping bool
	Removed  bool

	record *Record // only while it is among the view's fresh ones
}

// Index mirrors the records in memory, for all that concerns many jobs at once.
// It shows this daemon's writes at once and the others' a moment later, so
// nothing is decided from it that a fenced write does not check again.
type Index struct {
	mu sync.RWMutex
	view
	loads    int
	watchers map[string]map[chan struct{}]struct{}
}

type view struct {
	byID    map[string]*Entry
	open    map[string]*Entry // those that have not ended, or are being removed
	order   []*Entry          // by time of submission
	counts  map[wire.State]int
	markers map[string]marker
	fresh   []*Entry // the last that changed, as a ring
	changes int
	seen    uint64 // the last revision that came from the stream
}

// marker is what a removal leaves in the bucket.
type marker struct {
	revision uint64
	seen     time.Time
}

func newView() view {
	return view{
		fresh: make([]*Entry, 512), byID: map[string]*Entry{}, open: map[string]*Entry{}, counts: map[wire.State]int{},
		markers: map[string]marker{},
	}
}

func newIndex() *Index {
	return &Index{view: newView(), watchers: map[string]map[chan struct{}]struct{}{}}
}

// position is where a job stands in the order, or would.
func (v *view) position(submitted time.Time, id string) int {
	i, _ := slices.BinarySearchFunc(v.order, id, func(e *Entry, id string) int {
		return cmp.Or(e.Status.Submitted.Compare(submitted), cmp.Compare(e.Status.ID, id))
	})
	return i
}

func (v *view) set(record *Record) {
	id := record.Status.ID
	entry := v.byID[id]
	switch {
	case entry != nil && entry.Revision >= record.revision:
		return
	case entry != nil && entry.Key == record.Key:
		v.counts[entry.Status.State]--
	default:
		v.remove(id)
		entry = new(Entry)
		v.order = slices.Insert(v.order, v.position(record.Status.Submitted, id), entry)
		v.byID[id] = entry
	}
	*entry = Entry{record.Status, record.Key, record.revision, record.Stopping(), record.Removed, nil}
	v.changes++
	place := &v.fresh[v.changes%len(v.fresh)]
	if *place != nil {
		(*place).record = nil
	}
	*place, entry.record = entry, new(*record)
	v.counts[entry.Status.State]++
	if entry.Status.State.Ended() && !entry.Removed {
		delete(v.open, id)
	} else {
		v.open[id] = entry
	}
}

func (v *view) remove(id string) {
	if entry := v.byID[id]; entry != nil {
		i := v.position(entry.Status.Submitted, id)
		v.order = slices.Delete(v.order, i, i+1)
		v.counts[entry.Status.State]--
		delete(v.byID, id)
		delete(v.open, id)
	}
}

// apply takes in a record that this daemon wrote or read.
func (x *Index) apply(record *Record) {
	x.mu.Lock()
	defer x.mu.Unlock()
	if record.revision > x.seen {
		x.set(record)
		x.notify(record.Status.ID)
	}
}

// drop forgets a record that this daemon deleted.
func (x *Index) drop(record *Record) {
	x.mu.Lock()
	defer x.mu.Unlock()
	if entry := x.byID[record.Status.ID]; entry != nil && entry.Key == record.Key {
		x.remove(record.Status.ID)
	}
}

// observe takes in a message of the bucket's stream. A damaged record is left out.
func (v *view) observe(message jetstream.KeyValueEntry) {
	id := message.Key()
	v.seen = message.Revision()
	if entry := v.byID[id]; entry != nil && entry.Revision >= v.seen {
		return
	}
	if message.Operation() != jetstream.KeyValuePut {
		v.remove(id)
		v.markers[id] = marker{v.seen, time.Now()}
	} else if record, err := (table[Record, *Record]{}).decode(message); err == nil {
		v.set(&record)
	}
}

// Follow reads all records into the index afresh, calls loaded, and keeps the index current until ctx ends.
func (s *Store) Follow(ctx context.Context, loaded func()) error {
	watcher, err := s.jobs.kv.WatchAll(ctx)
	if err != nil {
		return err
	}
	x, all := s.Index, newView()
	for message := range watcher.Updates() { // it ends with ctx
		if message == nil {
			x.replace(all)
			loaded()
			break
		}
		all.observe(message)
	}
	for message := range watcher.Updates() {
		x.mu.Lock()
		x.observe(message)
		x.notify(message.Key())
		x.mu.Unlock()
	}
	return errors.New("the watch on the job records ended")
}

func (x *Index) replace(all view) {
	x.mu.Lock()
	defer x.mu.Unlock()
	x.view = all
	x.loads++
	for id := range x.watchers {
		x.notify(id)
	}
}

// Loads counts how often the index was read afresh, which it is after every outage.
func (x *Index) Loads() int {
	x.mu.RLock()
	defer x.mu.RUnlock()
	return x.loads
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

// EachOpen shows visit the jobs that have not ended or are being removed. It must not call the index.
func (x *Index) EachOpen(visit func(*Entry)) {
	x.mu.RLock()
	defer x.mu.RUnlock()
	for _, entry := range x.open {
		visit(entry)
	}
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
		if !entry.Removed && !visit(entry) {
			return
		}
	}
}

// eachMarker offers the old markers to purge, and forgets those for which it returns true.
func (x *Index) eachMarker(olderThan time.Duration, purge func(id string, revision uint64) bool) {
	x.mu.RLock()
	markers := maps.Clone(x.markers)
	x.mu.RUnlock()
	for id, m := range markers {
		if time.Since(m.seen) < olderThan {
			continue
		}
		if !purge(id, m.revision) {
			return
		}
		x.mu.Lock()
		if x.markers[id] == m {
			delete(x.markers, id)
		}
		x.mu.Unlock()
	}
}
