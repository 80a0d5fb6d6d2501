package store

import (
	"encoding/json"
	"slices"
	"time"

	"github.com/casimir/casimir/daemon/internal/queue"
	"github.com/casimir/casimir/daemon/internal/wire"
	"github.com/casimir/casimir/daemon/job"
)

// Record is all that is stored about one job, but for files of over 16 KiB together. It stays
// small, because every daemon reads all records at its start.
type Record struct {
	row
	Status  wire.Status `json:"status"`
	Key     string      `json:"key"` // names this submission, as an id may be used again after a removal
	Job     Payload     `json:"job"`
	Memory  int64       `json:"memory"`            // bytes that a worker needs
	Quick   bool        `json:"quick,omitempty"`   // as in [queue.Task]
	Resumes bool        `json:"resumes,omitempty"` // as in [queue.Task]
	Claim   Claim       `json:"claim,omitzero"`
	Split   Split       `json:"sweep,omitzero"`
	Failure *job.Error  `json:"failure,omitempty"` // why a job will fail, once its finished parts are put together
	Output  Output      `json:"output,omitzero"`
	Removed bool        `json:"removed,omitempty"` // the record only tells the daemons that the job is gone
	Objects bool        `json:"objects,omitempty"` // it was accepted in format 1, and may have files of that format
}

func (r *Record) attachment() *string { return &r.Output.inline }

// size is the bytes of its request and its files.
func (r *Record) size() int64 { return r.Job.Size() + r.Output.Blob.Size }

// Stopping reports whether the job is to end with what it has.
func (r *Record) Stopping() bool { return r.Status.CancelRequested || r.Failure != nil }

// place is where a job that has not ended stands in the queue.
func (r *Record) place() queue.Place {
	place := queue.Place{Rank: max(0, slices.Index(queue.Priorities(), r.Status.Priority)), Since: r.Status.Submitted}
	if _, unfinished := r.Split.Next(0); r.Stopping() || r.Split.Parts > 0 && !unfinished {
		place.Rank = queue.Ending
	} else if !r.Quick && r.Split.Served.After(place.Since) {
		place.Since = r.Split.Served
	}
	return place
}

// Batch is what is stored about some consecutive parts of a job, which one worker takes at a time.
type Batch struct {
	row
	Claim   Claim   `json:"claim"`
	Parts   Payload `json:"parts,omitzero"` // those that are finished, as a JSON array
	Points  int     `json:"points"`         // in those parts
	Photons float64 `json:"photons"`        // of the best among them
	Value   float64 `json:"value"`          // of the objective, for that one
	Done    bool    `json:"done"`
}

func (*Batch) attachment() *string { return new("") }

// Claim says who works on a task, and what earlier attempts left.
type Claim struct {
	Holder     string          `json:"holder,omitempty"` // unique to one attempt; empty when nobody works
	Hosts      bool            `json:"hosts,omitempty"`  // whether the holder's daemon runs the NATS server
	Renewed    time.Time       `json:"renewed,omitzero"`
	Attempt    int             `json:"attempt"`
	Displaced  bool            `json:"displaced,omitempty"` // whether it has given way to another task
	Crashes    int             `json:"strikes,omitempty"`   // holders that vanished since the work last got further
	Furthest   float64         `json:"furthest,omitempty"`  // the fraction that it had reached then
	Checkpoint *job.Checkpoint `json:"checkpoint,omitempty"`
}

// Split divides a job's parts into batches, and says which are done. It is zero for a job without parts.
type Split struct {
	Parts     int       `json:"parts"`
	BatchSize int       `json:"batch_size"`
	Done      []byte    `json:"done"`            // a bit for each batch
	Bytes     int64     `json:"bytes,omitempty"` // of those that are done
	Served    time.Time `json:"served,omitzero"` // when the latest was
}

// NewSplit returns a split with nothing done.
func NewSplit(parts, batchSize int) Split {
	s := Split{Parts: parts, BatchSize: batchSize}
	s.Done = make([]byte, (s.Batches()+7)/8)
	return s
}

// Batches is their number.
func (s Split) Batches() int {
	if s.Parts == 0 {
		return 0
	}
	return (s.Parts + s.BatchSize - 1) / s.BatchSize
}

// Span returns the first part of a batch, and the one after its last.
func (s Split) Span(batch int) (first, end int) {
	return batch * s.BatchSize, min((batch+1)*s.BatchSize, s.Parts)
}

// IsDone reports whether a batch is.
func (s Split) IsDone(batch int) bool {
	return batch >= 0 && batch < s.Batches() && s.Done[batch/8]&(1<<(batch%8)) != 0
}

// With returns the split with one more batch done, of so many bytes.
func (s Split) With(batch int, size int64) Split {
	s.Done, s.Bytes, s.Served = slices.Clone(s.Done), s.Bytes+size, time.Now().UTC()
	s.Done[batch/8] |= 1 << (batch % 8)
	return s
}

// Next returns the first batch, at or after from, that is not done.
func (s Split) Next(from int) (batch int, ok bool) {
	for batch, end := from, s.Batches(); batch < end; batch++ {
		if s.Done[batch/8]&(1<<(batch%8)) == 0 {
			return batch, true
		}
	}
	return 0, false
}

// Payload is a JSON document: inside its record if it is small, else in a blob.
type Payload struct {
	Inline json.RawMessage `json:"inline,omitempty"`
	Blob   Blob            `json:"blob,omitzero"`
}

// Size is in bytes.
func (p Payload) Size() int64 { return int64(len(p.Inline)) + p.Blob.Size }
