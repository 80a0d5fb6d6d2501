// Package store keeps the jobs in JetStream: a record for each job and each batch, and their files.
//
// Every write to a record names the revision that it was read at, and fails if that has
// changed. A file is stored, under a name used only once, before the record that points
// to it. Reads go to a stream's leader, so they see every acknowledged write.
//
// A small job takes three synced writes at most: its record when it is queued, claimed and ended.
package store

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"sync/atomic"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/casimir/casimir/daemon/internal/recent"
)

const (
	jobsBucket    = "casimir_jobs"
	batchesBucket = "casimir_batches"
)

// Options say how much the store may hold, and how many copies.
type Options struct {
	Replicas int                          // 0: as they are, or else three in a cluster
	Quota    int64                        // bytes at which new jobs are refused; 0: none
	Disk     func() (free, reserve int64) // nil if the disk is another machine's
}

// Store is safe for concurrent use.
type Store struct {
	Index *Index

	js        jetstream.JetStream
	options   Options
	jobs      table[Record, *Record]
	batches   table[Batch, *Batch]
	jobLog    jetstream.Stream // the streams behind the two buckets, and that of the files
	batchLog  jetstream.Stream
	fileLog   jetstream.Stream
	created   atomic.Int64 // when the records' stream was, in Unix seconds
	usage     usage
	pieces    *recent.Cache[[]byte] // a job's files are asked for soon after its end, one after another
	manifests *recent.Cache[*Manifest]
}

// Open creates what is missing. The index is empty until [Store.Follow] fills it.
func Open(ctx context.Context, js jetstream.JetStream, options Options) (*Store, error) {
	s := &Store{Index: newIndex(), js: js, options: options, pieces: recent.New[[]byte](32), manifests: recent.New[*Manifest](32)}
	s.jobs.usage, s.batches.usage = &s.usage, &s.usage
	streams, err := s.ensure(ctx)
	if err != nil {
		return nil, err
	}
	if err := dropQueue(ctx, js); err != nil {
		return nil, err
	}
	s.jobLog, s.batchLog, s.fileLog = streams[0], streams[1], streams[2]
	if s.jobs.kv, err = js.KeyValue(ctx, jobsBucket); err != nil {
		return nil, err
	}
	if s.batches.kv, err = js.KeyValue(ctx, batchesBucket); err != nil {
		return nil, err
	}
	return s, nil
}

// Get reads a job's record, or the marker of its removal.
func (s *Store) Get(ctx context.Context, id string) (Record, error) {
	listed, _ := s.Index.Get(id)
	record, err := s.jobs.get(ctx, id)
	if errors.Is(err, ErrNotFound) && listed.Key != "" && listed.Status.State.Ended() { // a full server took no marker
		s.Index.change(id, func(v *view) {
			if entry := v.byID[id]; entry != nil && entry.Key == listed.Key {
				v.remove(id)
			}
		})
	}
	return record, err
}

// Recall returns a job's record without asking, if it changed lately. It may be out of date.
func (s *Store) Recall(id string) (Record, bool) {
	if entry, _ := s.Index.Get(id); entry.record != nil {
		return *entry.record, true
	}
	return Record{}, false
}

// Create stores a new job's record, or returns [ErrChanged] if its id is taken.
func (s *Store) Create(ctx context.Context, record *Record) error {
	record.revision = 0
	err := s.jobs.put(ctx, record.Status.ID, record)
	if errors.Is(err, ErrChanged) {
		err = s.replaceMarker(ctx, record)
	}
	if err == nil {
		s.Index.apply(record)
	}
	return err
}

func (s *Store) replaceMarker(ctx context.Context, record *Record) error {
	old, err := s.jobs.get(ctx, record.Status.ID)
	if errors.Is(err, ErrNotFound) || err == nil && !old.Removed {
		return ErrChanged
	}
	if err == nil {
		err = s.deleteFiles(ctx, &old)
	}
	if err != nil {
		return err
	}
	record.revision = old.revision
	return s.jobs.put(ctx, record.Status.ID, record)
}

// Update changes a record, calling change again on the stored one if record
// was out of date. An error from change stops it. Either way record is left as
// the latest known. It is [ErrNotFound] if the id now belongs to another job.
func (s *Store) Update(ctx context.Context, record *Record, change func(*Record) error) error {
	key, known := record.Key, *record
	err := s.jobs.update(ctx, record.Status.ID, &known, func(next *Record) error {
		if next.Key != key || next.Removed {
			return ErrNotFound
		}
		return change(next)
	})
	if known.Key == key {
		*record = known
		s.Index.apply(record)
	}
	return err
}

// BegunBatches lists those that were ever written, in order. A cancelled sweep may have thousands of others.
func (s *Store) BegunBatches(ctx context.Context, record *Record) (numbers []int, err error) {
	if record.Split.Parts == 0 {
		return nil, nil
	}
	begun, err := s.subjects(ctx, bucketStream(batchesBucket).Name, batchPrefix(record.Key)+"*")
	if err != nil {
		return nil, err
	}
	for number := range record.Split.Batches() {
		// The record has the last word, should a cluster's node answer that is behind.
		if record.Split.IsDone(number) || begun[batchPrefix(record.Key)+strconv.Itoa(number)] > 0 {
			numbers = append(numbers, number)
		}
	}
	return numbers, nil
}

func batchPrefix(key string) string { return "$KV." + batchesBucket + "." + key + "." }

// GetBatch reads a batch of the job with that key. One that was never started is zero.
func (s *Store) GetBatch(ctx context.Context, key string, number int) (Batch, error) {
	batch, err := s.batches.get(ctx, batchKey(key, number))
	if errors.Is(err, ErrNotFound) {
		return Batch{}, nil
	}
	return batch, err
}

// UpdateBatch is to a batch what [Store.Update] is to a record.
func (s *Store) UpdateBatch(ctx context.Context, key string, number int, batch *Batch, change func(*Batch) error) error {
	err := s.batches.update(ctx, batchKey(key, number), batch, change)
	s.Index.change(AnyJob, func(v *view) { v.hold(key, number, batch.Claim, batch.revision, batch.Parts.Size()) })
	return err
}

func batchKey(key string, number int) string { return fmt.Sprintf("%s.%d", key, number) }
