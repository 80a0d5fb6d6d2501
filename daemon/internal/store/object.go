package store

import (
	"context"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	"github.com/nats-io/nats.go/jetstream"
)

// Objects are written and read in the NATS object store's format, but not
// through the library. For an object of one chunk that is never replaced, its
// Put takes twice the round trips and strands the chunk in a crash; its Get sets
// up a consumer, of which a stream has at most 1000; and its Delete leaves a
// marker that costs the server memory for ever.

func chunkID(name string) string      { return strings.ReplaceAll(name, "/", "_") }
func chunkSubject(name string) string { return "$O." + filesBucket + ".C." + chunkID(name) }

func infoSubject(name string) string {
	return "$O." + filesBucket + ".M." + base64.URLEncoding.EncodeToString([]byte(name))
}

func digest(data []byte) string {
	sum := sha256.New()
	sum.Write(data)
	return jetstream.GetObjectDigestValue(sum)
}

// putObject can be repeated, with the same data.
func (s *Store) putObject(ctx context.Context, name string, data []byte) error {
	info, _ := json.Marshal(jetstream.ObjectInfo{ // strings and integers
		ObjectMeta: jetstream.ObjectMeta{Name: name}, Bucket: filesBucket, NUID: chunkID(name),
		Size: uint64(len(data)), Chunks: 1, Digest: digest(data),
	})
	if err := PublishOnce(ctx, s.js, chunkSubject(name), data); err != nil {
		return err
	}
	return PublishOnce(ctx, s.js, infoSubject(name), info)
}

// PublishOnce stores a message unless its subject has one.
func PublishOnce(ctx context.Context, js jetstream.JetStream, subject string, data []byte) error {
	if _, err := js.Publish(ctx, subject, data, jetstream.WithExpectLastSequencePerSubject(0)); !conflicts(err) {
		return err
	}
	return nil
}

func (s *Store) getObject(ctx context.Context, name string) ([]byte, error) {
	described, err := s.objectLog.GetLastMsgForSubject(ctx, infoSubject(name))
	var chunk *jetstream.RawStreamMsg
	if err == nil {
		chunk, err = s.objectLog.GetLastMsgForSubject(ctx, chunkSubject(name))
	}
	if errors.Is(err, jetstream.ErrMsgNotFound) {
		return nil, fmt.Errorf("%w: object %s is missing", ErrDamaged, name)
	}
	if err != nil {
		return nil, err
	}
	var info jetstream.ObjectInfo
	if json.Unmarshal(described.Data, &info) != nil || info.Digest != digest(chunk.Data) {
		return nil, fmt.Errorf("%w: object %s fails its checksum", ErrDamaged, name)
	}
	return chunk.Data, nil
}

func (s *Store) hasObject(ctx context.Context, name string) (bool, error) {
	_, err := s.objectLog.GetLastMsgForSubject(ctx, chunkSubject(name))
	if errors.Is(err, jetstream.ErrMsgNotFound) {
		return false, nil
	}
	return err == nil, err
}

func (s *Store) deleteObject(ctx context.Context, name string) error {
	if err := s.objectLog.Purge(ctx, jetstream.WithPurgeSubject(infoSubject(name))); err != nil {
		return err
	}
	return s.objectLog.Purge(ctx, jetstream.WithPurgeSubject(chunkSubject(name)))
}
