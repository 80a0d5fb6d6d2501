package store

import (
	"context"
	"errors"
	"fmt"
	"math"
	"strings"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/casimir/casimir/daemon/job"
)

// usage is what the last probe saw, in bytes.
type usage struct {
	used         atomic.Int64
	accountLimit atomic.Int64 // the used bytes at which the NATS account is nine tenths full; 0: no limit
	refusedAt    atomic.Int64 // when the server last had no room for a file, in Unix nanoseconds
}

// refusalMemory outlasts the pause between a worker's tries to store a file.
const refusalMemory = 3 * time.Second

// Probe checks that every stream has a leader, makes those that are missing, and measures them.
// After an error the index must be read afresh.
func (s *Store) Probe(ctx context.Context) error {
	streams, err := s.ensure(ctx)
	if err != nil {
		return err
	}
	account, err := s.js.AccountInfo(ctx)
	if err != nil {
		return err
	}
	var used, limit int64
	for _, stream := range streams {
		used += int64(stream.CachedInfo().State.Bytes)
	}
	if account.Limits.MaxStore > 0 {
		copies := int64(max(1, streams[0].CachedInfo().Config.Replicas))
		limit = max(1, used+(account.Limits.MaxStore/10*9-int64(account.Store))/copies)
	}
	s.usage.used.Store(used)
	s.usage.accountLimit.Store(limit)
	created := streams[0].CachedInfo().Created.Unix()
	if before := s.created.Swap(created); before != 0 && before != created {
		return errors.New("the job records were replaced")
	}
	return nil
}

// Space returns the bytes in use, and the number at which new jobs are refused: +Inf if none is known.
func (s *Store) Space() (used, capacity float64) {
	used, capacity = float64(s.usage.used.Load()), math.Inf(1)
	for _, limit := range []int64{s.options.Quota, s.usage.accountLimit.Load()} {
		if limit > 0 {
			capacity = min(capacity, float64(limit))
		}
	}
	if s.options.Disk != nil {
		free, reserve := s.options.Disk()
		capacity = min(capacity, used+float64(max(0, free-reserve)))
	}
	if time.Since(time.Unix(0, s.usage.refusedAt.Load())) < refusalMemory {
		capacity = min(capacity, used)
	}
	return used, capacity
}

// Admits returns [ErrFull] when the room that is left belongs to the jobs already accepted.
func (s *Store) Admits() error {
	if s.options.Disk != nil {
		if free, reserve := s.options.Disk(); free <= reserve {
			return fmt.Errorf("%w (its disk has %s free, and disk_reserve is %s)", ErrFull, job.Bytes(free), job.Bytes(reserve))
		}
	}
	if used, capacity := s.Space(); used >= capacity {
		return fmt.Errorf("%w (at %s it has reached max_store, or the NATS server's limit)", ErrFull, job.Bytes(used))
	}
	return nil
}

// fits keeps the last quarter of the disk's reserve for records, so that jobs can still be cancelled and removed.
func (s *Store) fits(size int) error {
	if s.options.Disk != nil {
		if free, reserve := s.options.Disk(); free-int64(size) < reserve/4 {
			return fmt.Errorf("%w: the disk has %s free", ErrFull, job.Bytes(free))
		}
	}
	return nil
}

// classify marks the server's ways to say that it has no room.
func classify(err error) error {
	const accountExceeded, serverExceeded, storageExceeded, storeFailed = 10002, 10023, 10047, 10077
	outOfRoom := hasCode(err, storeFailed) && (strings.Contains(err.Error(), "no space") || strings.Contains(err.Error(), "maximum bytes"))
	if outOfRoom || hasCode(err, accountExceeded, serverExceeded, storageExceeded) {
		return fmt.Errorf("%w: %w", ErrFull, err)
	}
	return err
}

// ForgetRemoved drops the markers that removals leave, once every daemon has had time to see them.
func (s *Store) ForgetRemoved(ctx context.Context, olderThan time.Duration) error {
	var failed error
	s.Index.eachMarker(olderThan, func(id string, revision uint64) bool {
		// Only up to the marker: the id may be in use again.
		failed = s.jobLog.Purge(ctx, jobSubject(id), jetstream.WithPurgeSequence(revision+1))
		return failed == nil
	})
	return failed
}
