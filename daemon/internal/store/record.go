package store

import (
	"encoding/json"
	"time"

	"github.com/casimir/casimir/daemon/internal/wire"
	"github.com/casimir/casimir/daemon/job"
)

// Record is all that is stored about one job, but for its files. It stays small, because every daemon
// reads them all at its start: the result and the files are in Output.
type Record struct {
	row
	Status  wire.Status `json:"status"`
	Key     string      `json:"key"` // names this submission, as an id may be used again after a removal
	Job     Payload     `json:"job"`
	Memory  int64       `json:"memory"` // bytes that a worker needs
	Claim   Claim       `json:"claim,omitzero"`
	Sweep   Sweep       `json:"sweep,omitzero"`
	Failure *job.Error  `json:"failure,omitempty"` // why a sweep will fail, once its finished points are gathered
	Output  Output      `json:"output,omitzero"`
	Removed bool        `json:"removed,omitempty"` // gone for users, while its files are being deleted
}

// Stopping reports whether the job is to end with what it has.
func (r *Record) Stopping() bool { return r.Status.CancelRequested || r.Failure != nil }

// Batch is what is stored about some consecutive parts of a sweep, which one worker takes at a time.
type Batch struct {
	row
	Claim   Claim   `json:"claim"`
	Parts   Payload `json:"parts,omitzero"` // those that are finished, as a JSON array
	Points  int     `json:"points"`         // in those parts
	Photons float64 `json:"photons"`        // of the best among them
	Done    bool    `json:"done"`
}

// Claim says who works on a job or a batch, and what earlier attempts left.
type Claim struct {
	Holder     string          `json:"holder,omitempty"` // unique to one attempt; empty when nobody works
	Renewed    time.Time       `json:"renewed,omitzero"`
	Attempt    int             `json:"attempt"`
	Crashes    int             `json:"strikes,omitempty"`  // holders that vanished since the work last got further
	Furthest   float64         `json:"furthest,omitempty"` // the fraction that it had reached then
	Checkpoint *job.Checkpoint `json:"checkpoint,omitempty"`
}

// Sweep splits a job's parts into batches, and says which are done. It is zero for another job.
type Sweep struct {
	Parts     int    `json:"parts"`
	BatchSize int    `json:"batch_size"`
	Slow      bool   `json:"slow,omitempty"`  // a batch takes more than a moment
	Short     bool   `json:"short,omitempty"` // all of them together do not
	Done      []byte `json:"done"`            // a bit for each batch
}

// NewSweep returns a sweep with nothing done.
func NewSweep(parts, batchSize int) Sweep {
	s := Sweep{Parts: parts, BatchSize: batchSize}
	s.Done = make([]byte, (s.Batches()+7)/8)
	return s
}

// Batches is their number.
func (s Sweep) Batches() int {
	if s.Parts == 0 {
		return 0
	}
	return (s.Parts + s.BatchSize - 1) / s.BatchSize
}

// Span returns the first part of a batch, and the one after its last.
func (s Sweep) Span(batch int) (first, end int) {
	return batch * s.BatchSize, min((batch+1)*s.BatchSize, s.Parts)
}

// IsDone reports whether a batch is.
func (s Sweep) IsDone(batch int) bool { return s.Done[batch/8]&(1<<(batch%8)) != 0 }

// With returns the sweep with one more batch done.
func (s Sweep) With(batch int) Sweep {
	s.Done = append([]byte(nil), s.Done...)
	s.Done[batch/8] |= 1 << (batch % 8)
	return s
}

// Next returns the first batch, at or after from, that is not done.
func (s Sweep) Next(from int) (batch int, ok bool) {
	for batch = from; batch < s.Batches(); batch++ {
		if !s.IsDone(batch) {
			return batch, true
		}
	}
	return 0, false
}

// Payload is a JSON document: inside its record if it is small, else in the object store.
type Payload struct {
	Inline json.RawMessage `json:"inline,omitempty"`
	Blob   Blob            `json:"blob,omitzero"`
}
