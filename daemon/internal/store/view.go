package store

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/casimir/casimir/daemon/internal/queue"
	"github.com/casimir/casimir/daemon/internal/wire"
)

// Entry is what the index keeps of a record: a few hundred bytes.
type Entry struct {
	Status   wire.Status
	Key      string
	Stopping bool
	Bytes    int64 // of its request and its files

	revision uint64
	open     *openJob // nil once it has ended
	record   *Record  // only while it is among the view's fresh ones
}

// openJob is what the queue needs of a job that has not ended.
type openJob struct {
	task  queue.Task // of the whole job
	split Split
	known time.Time
}

// Hold is what the index keeps of a task's claim.
type Hold struct {
	Claim           // without its checkpoint
	Seen  time.Time // when this daemon saw it change. No other machine's clock is needed to tell that a holder is silent

	revision uint64
	bytes    int64 // of a batch's finished parts
}

// marker is what a removal leaves in the bucket.
type marker struct {
	record  Record
	seen    time.Time
	cleaned bool // whether the job's files are known to be gone
}

// view is the index's contents.
type view struct {
	byID    map[string]*Entry
	order   []*Entry                // by time of submission
	open    map[string]*Entry       // those that have not ended, by key
	line    []*Entry                // the same, by their place in the queue
	holds   map[string]map[int]Hold // of the unfinished tasks that were ever claimed, by key and batch
	counts  map[wire.State]int
	markers map[string]marker // by id
	fresh   []*Entry          // the last that changed, as a ring
	changes int
	seen    uint64 // the last revision that came from the records' stream
}

func newView() view {
	return view{
		byID: map[string]*Entry{}, open: map[string]*Entry{}, holds: map[string]map[int]Hold{}, counts: map[wire.State]int{},
		markers: map[string]marker{}, fresh: make([]*Entry, 512),
	}
}

// position is where a job stands in the order of submission, or would.
func (v *view) position(submitted time.Time, id string) int {
	i, _ := slices.BinarySearchFunc(v.order, id, func(e *Entry, id string) int {
		return cmp.Or(e.Status.Submitted.Compare(submitted), cmp.Compare(e.Status.ID, id))
	})
	return i
}

// inLine is where an open job stands in the queue, or would.
func (v *view) inLine(entry *Entry) int {
	i, _ := slices.BinarySearchFunc(v.line, entry, func(a, b *Entry) int {
		return cmp.Or(a.open.task.Compare(b.open.task.Place), cmp.Compare(a.Key, b.Key))
	})
	return i
}

// knows reports whether the view has that revision of a job's record, or a later one.
func (v *view) knows(id string, revision uint64) bool {
	entry := v.byID[id]
	return entry != nil && entry.revision >= revision || v.markers[id].record.revision >= revision
}

func (v *view) set(record *Record) {
	id := record.Status.ID
	if v.knows(id, record.revision) {
		return
	}
	if record.Removed {
		v.remove(id)
		v.markers[id] = marker{record: *record, seen: time.Now()}
		return
	}
	entry := v.byID[id]
	if entry != nil && entry.Key == record.Key {
		v.counts[entry.Status.State]--
	} else {
		v.remove(id)
		entry = &Entry{Key: record.Key}
		v.order, v.byID[id] = slices.Insert(v.order, v.position(record.Status.Submitted, id), entry), entry
	}
	entry.Status, entry.Stopping, entry.revision = record.Status, record.Stopping(), record.revision
	entry.Bytes = record.size()
	v.counts[entry.Status.State]++
	v.changes++
	oldest := &v.fresh[v.changes%len(v.fresh)]
	if *oldest != nil {
		(*oldest).record = nil
	}
	*oldest, entry.record = entry, new(*record)
	if record.Status.State.Ended() {
		v.close(entry)
	} else {
		v.enqueue(entry, record)
	}
}

func (v *view) enqueue(entry *Entry, record *Record) {
	open := &openJob{split: record.Split, known: time.Now(), task: queue.Task{
		Name: queue.Name{ID: record.Status.ID, Key: record.Key, Batch: queue.Whole}, Place: record.place(),
		Memory: record.Memory, Quick: record.Quick, Resumes: record.Resumes,
	}}
	moves := entry.open == nil || entry.open.task.Compare(open.task.Place) != 0
	if entry.open != nil {
		if open.known = entry.open.known; moves {
			v.leaveLine(entry)
		}
	}
	if entry.open, v.open[entry.Key] = open, entry; moves {
		v.line = slices.Insert(v.line, v.inLine(entry), entry)
	}
	maps.DeleteFunc(v.holds[entry.Key], func(batch int, _ Hold) bool { return record.Split.IsDone(batch) })
	v.hold(entry.Key, queue.Whole, record.Claim, record.revision, 0)
}

func (v *view) leaveLine(entry *Entry) {
	// Most leave near the front, so the jobs before it move, and not the thousands behind.
	i := v.inLine(entry)
	copy(v.line[1:], v.line[:i])
	v.line[0], v.line = nil, v.line[1:]
}

func (v *view) close(entry *Entry) {
	if entry.open != nil {
		v.leaveLine(entry)
	}
	entry.open = nil
	delete(v.open, entry.Key)
	delete(v.holds, entry.Key)
}

func (v *view) remove(id string) {
	if entry := v.byID[id]; entry != nil {
		i := v.position(entry.Status.Submitted, id)
		v.order = slices.Delete(v.order, i, i+1)
		v.counts[entry.Status.State]--
		delete(v.byID, id)
		v.close(entry)
	}
}

// hold takes in a task's claim. That of a batch may arrive before its job's record.
func (v *view) hold(key string, batch int, claim Claim, revision uint64, size int64) {
	if entry := v.open[key]; claim.Attempt == 0 || v.holds[key][batch].revision >= revision || entry != nil && entry.open.split.IsDone(batch) {
		return
	}
	if v.holds[key] == nil {
		v.holds[key] = map[int]Hold{}
	}
	claim.Checkpoint = nil
	v.holds[key][batch] = Hold{claim, time.Now(), revision, size}
}

// waiting shows visit the tasks of a job that nobody holds, while it returns true.
func (v *view) waiting(entry *Entry, visit func(queue.Task, Hold) bool) {
	task, split, holds := entry.open.task, entry.open.split, v.holds[entry.Key]
	task.Age = time.Since(entry.open.known)
	if split.Parts == 0 || task.Rank == queue.Ending {
		for _, hold := range holds {
			if hold.Holder != "" { // a batch that is under way first saves what it has
				return
			}
		}
		visit(task, holds[queue.Whole])
		return
	}
	for batch, ok := split.Next(0); ok; batch, ok = split.Next(batch + 1) {
		if task.Batch = batch; holds[batch].Holder == "" && !visit(task, holds[batch]) {
			return
		}
	}
}
