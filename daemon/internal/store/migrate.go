package store

import (
	"context"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	"github.com/nats-io/nats.go/jetstream"
)

// Format 1 had a work queue beside the records, and kept each piece of a blob as an object
// of the NATS object store, which takes two synced writes. Nothing is rewritten on an upgrade:
// the streams get the new number, so that an older daemon refuses them, and the queue goes.
// Old records are read as they are, and this file reads and deletes their objects.

func dropQueue(ctx context.Context, js jetstream.JetStream) error {
	const name = "casimir_queue"
	_, err := js.Stream(ctx, name)
	if err == nil {
		err = js.DeleteStream(ctx, name)
	}
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		return nil
	}
	return err
}

// In format 1 the objective was always the photons. Its daemons have all stopped, so
// a daemon that runs the NATS server may take over their claims without waiting for the lease.
func (r *Record) upgrade() {
	r.Objects, r.Status.Progress.Value, r.Claim.Hosts = true, r.Status.Progress.Photons, r.Claim.Holder != ""
	if saved := r.Claim.Checkpoint; saved != nil { // Format 1 stored no value with the bits.
		saved.Value = r.Status.Progress.Photons
	}
}

func (b *Batch) upgrade() { b.Value, b.Claim.Hosts = b.Photons, b.Claim.Holder != "" }

// isObject reports whether a blob is of format 1.
func isObject(name string) bool { return strings.Contains(name, "/") }

func objectSubjects(blob string, piece int64) (chunk, info string) {
	name := fmt.Sprintf("%s/%d", blob, piece)
	return blobSubject(strings.ReplaceAll(name, "/", "_")), filesPrefix + "M." + base64.URLEncoding.EncodeToString([]byte(name))
}

func (s *Store) getObject(ctx context.Context, blob string, piece int64) (data []byte, sum string, err error) {
	chunkSubject, infoSubject := objectSubjects(blob, piece)
	described, err := s.fileLog.GetLastMsgForSubject(ctx, infoSubject)
	if err != nil {
		return nil, "", err
	}
	chunk, err := s.fileLog.GetLastMsgForSubject(ctx, chunkSubject)
	if err != nil {
		return nil, "", err
	}
	var info jetstream.ObjectInfo
	_ = json.Unmarshal(described.Data, &info) // or the checksum fails
	return chunk.Data, info.Digest, nil
}

// deleteObject removes the last piece first, so that what an interruption leaves can be found again.
func (s *Store) deleteObject(ctx context.Context, blob string, from int64) error {
	chunk, info := objectSubjects(blob, from)
	_, err := s.fileLog.GetLastMsgForSubject(ctx, chunk)
	if errors.Is(err, jetstream.ErrMsgNotFound) {
		return nil
	}
	if err == nil {
		err = s.deleteObject(ctx, blob, from+1)
	}
	for _, subject := range []string{info, chunk} {
		if err == nil {
			err = s.fileLog.Purge(ctx, jetstream.WithPurgeSubject(subject))
		}
	}
	return err
}

func (s *Store) deleteObjectsOf(ctx context.Context, record *Record) error {
	if !record.Objects {
		return nil
	}
	err := s.deleteObject(ctx, record.Key+"/job", 0)
	for attempt := 1; err == nil && attempt <= record.Claim.Attempt; attempt++ {
		err = s.deleteObject(ctx, fmt.Sprintf("%s/%d", record.Key, attempt), 0)
	}
	return err
}

func (s *Store) deleteBatchObjects(ctx context.Context, record *Record) error {
	if !record.Objects {
		return nil
	}
	begun, err := s.BegunBatches(ctx, record)
	for i := 0; err == nil && i < len(begun); i++ {
		var batch Batch
		if batch, err = s.GetBatch(ctx, record.Key, begun[i]); err == nil {
			err = s.DeleteBlob(ctx, batch.Parts.Blob.Name)
		} else if errors.Is(err, ErrDamaged) {
			err = nil
		}
	}
	return err
}
