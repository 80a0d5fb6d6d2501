package store

import (
	"context"
	"encoding/json"
	"errors"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

func recordSubject(id string) string { return "$KV." + jobsBucket + "." + id }

// Delete removes a job that has ended. It first replaces the record by a marker, which tells
// the other daemons, and from which [Store.Clean] finds the files if this one dies now.
func (s *Store) Delete(ctx context.Context, record *Record) error {
	err := s.mark(ctx, record)
	if errors.Is(err, ErrFull) { // the server takes no write at all, but it still deletes
		if err = s.deleteFiles(ctx, record); err == nil {
			err = s.mark(ctx, record)
		}
	}
	if errors.Is(err, ErrFull) {
		if err = s.forget(ctx, record); err == nil {
			s.Index.change(record.Status.ID, func(v *view) { v.remove(record.Status.ID) })
		}
	}
	if err == nil {
		_ = s.deleteFiles(ctx, record) // or Clean does
	}
	return err
}

// mark returns [ErrChanged] if the record has changed, which that of an ended job does only by its removal.
func (s *Store) mark(ctx context.Context, record *Record) error {
	gone := *record
	gone.Format, gone.Removed, gone.Job.Inline, gone.Claim.Checkpoint, gone.Output.inline = format, true, nil, nil, ""
	data, _ := json.Marshal(gone) // it was read from JSON
	message := &nats.Msg{Subject: recordSubject(gone.Status.ID), Data: data, Header: nats.Header{jetstream.MsgRollup: {jetstream.MsgRollupSubject}}}
	stored, err := s.js.PublishMsg(ctx, message, jetstream.WithExpectLastSequencePerSubject(record.revision))
	if err == nil {
		gone.revision = stored.Sequence
		s.Index.apply(&gone)
		s.usage.used.Add(-record.size())
	}
	return classify(err)
}

// forget deletes a record up to its revision, and no further: the id may be in use again.
func (s *Store) forget(ctx context.Context, record *Record) error {
	return s.jobLog.Purge(ctx, jetstream.WithPurgeSubject(recordSubject(record.Status.ID)), jetstream.WithPurgeSequence(record.revision+1))
}

func (s *Store) deleteFiles(ctx context.Context, record *Record) error {
	if record.Key == "" {
		return nil
	}
	if err := s.deleteBatches(ctx, record); err != nil {
		return err
	}
	return errors.Join(s.deleteObjectsOf(ctx, record), s.DeleteBlob(ctx, record.Key))
}

func (s *Store) deleteBatches(ctx context.Context, record *Record) error {
	if record.Split.Parts == 0 {
		return nil
	}
	if err := errors.Join(s.deleteBatchObjects(ctx, record), s.DeleteBlob(ctx, record.Key+partsBlobs)); err != nil {
		return err
	}
	return s.batchLog.Purge(ctx, jetstream.WithPurgeSubject(batchPrefix(record.Key)+"*"))
}

// Tidy deletes what a job no longer needs once its result is made: its batches, and the outputs of attempts that did not count.
func (s *Store) Tidy(ctx context.Context, record *Record) error {
	if err := s.deleteBatches(ctx, record); err != nil || record.Claim.Attempt < 2 || !record.Status.State.Ended() {
		return err
	}
	pieces, err := s.subjects(ctx, filesStream, blobSubject(record.Key+outputBlobs)+".>")
	for subject := range pieces {
		if !strings.HasPrefix(subject, blobSubject(record.Output.Blob.Name)+".") {
			err = errors.Join(err, s.fileLog.Purge(ctx, jetstream.WithPurgeSubject(subject)))
		}
	}
	return err
}

// Clean finishes the removals that a crash cut short, and drops the markers that every daemon has had time to see.
func (s *Store) Clean(ctx context.Context, markerLife time.Duration) error {
	for id, m := range s.Index.allMarkers() {
		var err error
		switch {
		case !m.cleaned:
			err = s.deleteFiles(ctx, &m.record)
		case time.Since(m.seen) > markerLife:
			err = s.forget(ctx, &m.record)
		default:
			continue
		}
		if err != nil {
			return err
		}
		s.Index.change(id, func(v *view) {
			if v.markers[id].record.revision == m.record.revision {
				if delete(v.markers, id); !m.cleaned {
					v.markers[id] = marker{m.record, m.seen, true}
				}
			}
		})
	}
	return nil
}
