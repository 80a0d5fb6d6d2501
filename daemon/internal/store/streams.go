package store

import (
	"context"
	"errors"
	"fmt"
	"strconv"

	"github.com/nats-io/nats.go/jetstream"
)

const (
	// format versions the records, the queue's messages and the layout of the files.
	format    = 1
	formatKey = "casimir.format"

	notClustered jetstream.ErrorCode = 10074
)

// ErrFormat means that the streams were written by another version, or another program.
var ErrFormat = errors.New("unknown store format")

// EnsureStream finds a stream or has create make it, with the given number of
// replicas. Zero means as it is, or else three in a cluster.
func EnsureStream(ctx context.Context, js jetstream.JetStream, name string, replicas int,
	create func(replicas int, metadata map[string]string) error,
) (jetstream.Stream, error) {
	stream, err := js.Stream(ctx, name)
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		if err = createReplicated(replicas, create); err == nil {
			stream, err = js.Stream(ctx, name)
		}
	}
	if err != nil {
		return nil, fmt.Errorf("stream %s: %w", name, err)
	}
	config := stream.CachedInfo().Config
	if found := config.Metadata[formatKey]; found != strconv.Itoa(format) {
		return nil, fmt.Errorf("%w: stream %s has %q, and this version reads %d", ErrFormat, name, found, format)
	}
	if !config.AllowDirect && (replicas == 0 || replicas == config.Replicas) {
		return stream, nil
	}
	// Direct reads may come from a follower that has not seen the last write.
	config.AllowDirect = false
	if replicas > 0 {
		config.Replicas = replicas
	}
	if stream, err = js.UpdateStream(ctx, config); err != nil {
		return nil, fmt.Errorf("stream %s: %w", name, err)
	}
	return stream, nil
}

func createReplicated(replicas int, create func(int, map[string]string) error) error {
	metadata := map[string]string{formatKey: strconv.Itoa(format)}
	if replicas > 0 {
		return create(replicas, metadata)
	}
	err := create(3, metadata)
	if NotClustered(err) {
		return create(1, metadata)
	}
	return err
}

// NotClustered reports whether err says that a single server was asked for replicas.
func NotClustered(err error) bool { return hasCode(err, notClustered) }

func (s *Store) ensureBucket(ctx context.Context, bucket string) (jetstream.Stream, error) {
	return EnsureStream(ctx, s.js, "KV_"+bucket, s.options.Replicas, func(replicas int, metadata map[string]string) error {
		// Dropping an old revision is a synced write of its own, and most jobs have three: queued, running, ended.
		_, err := s.js.CreateKeyValue(ctx, jetstream.KeyValueConfig{Bucket: bucket, History: 3, Replicas: replicas, Metadata: metadata})
		return err
	})
}

func (s *Store) ensureObjects(ctx context.Context) (jetstream.Stream, error) {
	return EnsureStream(ctx, s.js, "OBJ_"+filesBucket, s.options.Replicas, func(replicas int, metadata map[string]string) error {
		_, err := s.js.CreateObjectStore(ctx, jetstream.ObjectStoreConfig{Bucket: filesBucket, Replicas: replicas, Metadata: metadata})
		return err
	})
}
