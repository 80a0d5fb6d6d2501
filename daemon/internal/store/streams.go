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
	// format versions the records and the layout of the files. migrate.go reads the one before.
	format    = 2
	formatKey = "casimir.format"

	// history is the revisions kept of a record. Dropping one is a synced write
	// of its own, and most jobs have three: queued, running, ended.
	history = 3

	// The files' stream keeps the names of format 1, which backups and servers' permissions use.
	filesStream = "OBJ_casimir_files"
	filesPrefix = "$O.casimir_files."
)

// The errors of [Open] that waiting does not cure.
var (
	ErrFormat    = errors.New("unknown store format")
	ErrOldServer = errors.New("the NATS server is too old")
)

// checkServer refuses a server that would drop the streams' metadata, and so their format's number.
func checkServer(version string) error {
	var major, minor int
	if _, err := fmt.Sscanf(version, "%d.%d", &major, &minor); err != nil {
		return errors.New("no connection")
	}
	if major < 2 || major == 2 && minor < 10 {
		return fmt.Errorf("%w: it is version %s, and Casimir needs 2.10 or later", ErrOldServer, version)
	}
	return nil
}

// ensureStream finds or creates a stream. Zero replicas means as it is, or else three in a cluster.
func ensureStream(ctx context.Context, js jetstream.JetStream, config jetstream.StreamConfig, replicas int) (jetstream.Stream, error) {
	current := strconv.Itoa(format)
	stream, err := js.Stream(ctx, config.Name)
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		config.Metadata, config.Replicas, config.Discard = map[string]string{formatKey: current}, cmp.Or(replicas, 3), jetstream.DiscardNew
		if stream, err = js.CreateStream(ctx, config); replicas == 0 && NotClustered(err) {
			config.Replicas = 1
			stream, err = js.CreateStream(ctx, config)
		}
	}
	if err != nil {
		return nil, fmt.Errorf("stream %s: %w", config.Name, err)
	}
	found := stream.CachedInfo().Config
	version := found.Metadata[formatKey]
	// Release f552c88 left an empty stream without a number on a server that was too old.
	abandoned := version == "" && stream.CachedInfo().State.LastSeq == 0
	switch {
	case version != current && version != "1" && !abandoned:
		return nil, fmt.Errorf("%w: stream %s has %q, and this version reads 1 and %d: use the version that wrote it", ErrFormat, config.Name, version, format)
	case version == current && (replicas == 0 || replicas == found.Replicas):
		return stream, nil
	}
	found.Metadata, found.Replicas = map[string]string{formatKey: current}, cmp.Or(replicas, found.Replicas)
	if stream, err = js.UpdateStream(ctx, found); err != nil {
		return nil, fmt.Errorf("stream %s: %w", config.Name, err)
	}
	return stream, nil
}

// bucketStream is what the library would create, but without direct reads:
// those may come from a follower that has not seen the last write.
func bucketStream(bucket string) jetstream.StreamConfig {
	return jetstream.StreamConfig{
		Name: "KV_" + bucket, Subjects: []string{"$KV." + bucket + ".>"}, AllowRollup: true, DenyDelete: true,
		MaxMsgsPerSubject: history,
	}
}

func (s *Store) ensure(ctx context.Context) (streams [3]jetstream.Stream, err error) {
	files := jetstream.StreamConfig{Name: filesStream, Subjects: []string{filesPrefix + "C.>", filesPrefix + "M.>"}, AllowRollup: true}
	err = checkServer(s.js.Conn().ConnectedServerVersion())
	for i, config := range []jetstream.StreamConfig{bucketStream(jobsBucket), bucketStream(batchesBucket), files} {
		if err == nil {
			streams[i], err = ensureStream(ctx, s.js, config, s.options.Replicas)
		}
	}
	return streams, err
}

// subjects counts the messages of a stream's subjects that match a filter.
func (s *Store) subjects(ctx context.Context, name, filter string) (map[string]uint64, error) {
	// Info writes into its stream's handle, so this one is not shared.
	stream, err := s.js.Stream(ctx, name)
	if err != nil {
		return nil, err
	}
	info, err := stream.Info(ctx, jetstream.WithSubjectFilter(filter))
	if err != nil {
		return nil, err
	}
	return info.State.Subjects, nil
}
