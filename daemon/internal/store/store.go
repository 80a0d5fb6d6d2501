// Package store keeps job records in JetStream KV and their files in the object store.
//
// Every write to a record is fenced by the revision that it was read at, and a
// file is stored, under a name used only once, before the record that points to
// it. Reads go to a stream's leader, so they see every acknowledged write.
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
	filesBucket   = "casimir_files"
)

// The errors that callers act on. Any other means that the store cannot be reached just now.
var (
	ErrNotFound = errors.New("not in the store")
	ErrChanged  = errors.New("written by someone else")
	ErrDamaged  = errors.New("the store is damaged")
	ErrFull     = errors.New("the store is full")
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
	jobLog    jetstream.Stream // the streams behind the two buckets and the object store
	batchLog  jetstream.Stream
	objectLog jetstream.Stream
	created   atomic.Int64 // when the records' stream was, in Unix seconds
	usage     usage
	pieces    *recent.Cache[[]byte] // a job's files are asked for soon after its end, one after another
	manifests *recent.Cache[*Manifest]
}

// Open creates what is missing. The index is empty until [Store.Follow] fills it.
func Open(ctx context.Context, js jetstream.JetStream, options Options) (*Store, error) {
	s := &Store{Index: newIndex(), js: js, options: options, pieces: recent.New[[]byte](32), manifests: recent.New[*Manifest](32)}
	streams, err := s.ensure(ctx)
	if err != nil {
		return nil, err
	}
	s.jobLog, s.batchLog, s.objectLog = streams[0], streams[1], streams[2]
	if s.jobs.kv, err = js.KeyValue(ctx, jobsBucket); err != nil {
		return nil, err
	}
	if s.batches.kv, err = js.KeyValue(ctx, batchesBucket); err != nil {
		return nil, err
	}
	return s, nil
}

func (s *Store) ensure(ctx context.Context) (streams [3]jetstream.Stream, err error) {
	for i, config := range []jetstream.StreamConfig{bucketStream(jobsBucket), bucketStream(batchesBucket), objectStream(filesBucket)} {
		if streams[i], err = EnsureStream(ctx, s.js, config, s.options.Replicas); err != nil {
			break
		}
	}
	return streams, err
}

// Get reads a job's record, also one that is being removed.
func (s *Store) Get(ctx context.Context, id string) (Record, error) { return s.jobs.get(ctx, id) }

// Recall returns a job's record without asking, if it changed lately. It may be out of date.
func (s *Store) Recall(id string) (Record, bool) {
	if entry, _ := s.Index.Get(id); entry.record != nil {
		return *entry.record, true
	}
	return Record{}, false
}

// Create stores a new job's record, or returns [ErrChanged] if its id is taken.
func (s *Store) Create(ctx context.Context, record *Record) error {
	err := s.jobs.put(ctx, record.Status.ID, record)
	if err == nil {
		s.Index.apply(record)
	}
	return err
}

// Update changes a record, calling change again on the stored one if record
// was out of date. An error from change stops it. Either way record is left as
// the latest known. It is [ErrNotFound] if the id now belongs to another job.
func (s *Store) Update(ctx context.Context, record *Record, change func(*Record) error) error {
	key, known := record.Key, *record
	err := s.jobs.update(ctx, record.Status.ID, &known, func(next *Record) error {
		if next.Key != key {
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

// Delete removes a job's files and then its record, so that it can be repeated after a crash.
func (s *Store) Delete(ctx context.Context, record *Record) error {
	if err := s.Tidy(ctx, record); err != nil {
		return err
	}
	if err := errors.Join(s.DeleteBlob(ctx, record.Output.Blob.Name), s.DeleteBlob(ctx, record.Job.Blob.Name)); err != nil {
		return err
	}
	// After a purge of several messages the server counts all the bucket's keys again, for each daemon.
	for keep := uint64(history - 1); keep > 0; keep-- {
		if err := s.jobLog.Purge(ctx, jobSubject(record.Status.ID), jetstream.WithPurgeKeep(keep)); err != nil {
			return err
		}
	}
	err := s.jobs.kv.Purge(ctx, record.Status.ID, jetstream.LastRevision(record.revision))
	if conflicts(err) {
		return nil // by someone else
	}
	if err == nil {
		s.Index.drop(record)
	}
	return err
}

func jobSubject(id string) jetstream.StreamPurgeOpt {
	return jetstream.WithPurgeSubject("$KV." + jobsBucket + "." + id)
}

// Tidy deletes what a job that has ended no longer needs: its batches, and the files of attempts that did not count.
func (s *Store) Tidy(ctx context.Context, record *Record) error {
	for attempt := 1; attempt <= record.Claim.Attempt; attempt++ {
		if name := outputName(record.Key, attempt); name != record.Output.Blob.Name {
			if err := s.DeleteBlob(ctx, name); err != nil {
				return err
			}
		}
	}
	if record.Sweep.Parts == 0 {
		return nil
	}
	begun, err := s.BegunBatches(ctx, record)
	if err != nil {
		return err
	}
	for _, number := range begun {
		batch, err := s.GetBatch(ctx, record.Key, number)
		if err == nil {
			err = s.DeleteBlob(ctx, batch.Parts.Blob.Name)
		}
		if err != nil && !errors.Is(err, ErrDamaged) {
			return err
		}
	}
	return s.batchLog.Purge(ctx, jetstream.WithPurgeSubject(batchPrefix(record.Key)+"*"))
}

// BegunBatches lists those that were ever written, in order. A cancelled sweep may have thousands of others.
func (s *Store) BegunBatches(ctx context.Context, record *Record) (numbers []int, err error) {
	if record.Sweep.Parts == 0 {
		return nil, nil
	}
	// Info writes into its stream's handle, so this one is not shared.
	stream, err := s.js.Stream(ctx, bucketStream(batchesBucket).Name)
	if err != nil {
		return nil, err
	}
	info, err := stream.Info(ctx, jetstream.WithSubjectFilter(batchPrefix(record.Key)+"*"))
	if err != nil {
		return nil, err
	}
	for number := range record.Sweep.Batches() {
		// The record has the last word, should a cluster's node answer that is behind.
		if record.Sweep.IsDone(number) || info.State.Subjects[batchPrefix(record.Key)+strconv.Itoa(number)] > 0 {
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
	return s.batches.update(ctx, batchKey(key, number), batch, change)
}

func batchKey(key string, number int) string { return fmt.Sprintf("%s.%d", key, number) }
