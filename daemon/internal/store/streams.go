package store

import (
	"cmp"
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

	// history is the revisions kept of a record. Dropping one is a synced write
	// of its own, and most jobs have three: queued, running, ended.
	history = 3

	notClustered jetstream.ErrorCode = 10074
)

// ErrFormat means that the streams were written by another version, or another program.
var ErrFormat = errors.New("unknown store format")

// EnsureStream finds or creates a stream. Zero replicas means as it is, or else three in a cluster.
func EnsureStream(ctx context.Context, js jetstream.JetStream, config jetstream.StreamConfig, replicas int) (jetstream.Stream, error) {
	stream, err := js.Stream(ctx, config.Name)
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		config.Metadata, config.Replicas = map[string]string{formatKey: strconv.Itoa(format)}, cmp.Or(replicas, 3)
		config.Discard = jetstream.DiscardNew
		if stream, err = js.CreateStream(ctx, config); replicas == 0 && NotClustered(err) {
			config.Replicas = 1
			stream, err = js.CreateStream(ctx, config)
		}
	}
	if err != nil {
		return nil, fmt.Errorf("stream %s: %w", config.Name, err)
	}
	found := stream.CachedInfo().Config
	if version := found.Metadata[formatKey]; version != strconv.Itoa(format) {
		return nil, fmt.Errorf("%w: stream %s has %q, and this version reads %d", ErrFormat, config.Name, version, format)
	}
	if replicas == 0 || replicas == found.Replicas {
		return stream, nil
	}
	found.Replicas = replicas
	if stream, err = js.UpdateStream(ctx, found); err != nil {
		return nil, fmt.Errorf("stream %s: %w", config.Name, err)
	}
	return stream, nil
}

// NotClustered reports whether err says that a single server was asked for replicas.
func NotClustered(err error) bool { return hasCode(err, notClustered) }

// bucketStream and objectStream are what the library would create, but without
// direct reads: those may come from a follower that has not seen the last write.
func bucketStream(bucket string) jetstream.StreamConfig {
	return jetstream.StreamConfig{
		Name: "KV_" + bucket, Subjects: []string{"$KV." + bucket + ".>"}, AllowRollup: true, DenyDelete: true,
		MaxMsgsPerSubject: history,
	}
}

func objectStream(bucket string) jetstream.StreamConfig {
	return jetstream.StreamConfig{Name: "OBJ_" + bucket, Subjects: []string{"$O." + bucket + ".C.>", "$O." + bucket + ".M.>"}, AllowRollup: true}
}
