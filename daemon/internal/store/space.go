package store

import (
	"context"
	"errors"
	"fmt"
	"math"
	"sync/atomic"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/casimir/casimir/daemon/job"
)

// The room on the disk, or under the NATS server's limit, ends in a reserve. Each kind of
// write stops at its own depth in it, so that there is always room to end, cancel and remove jobs.
const (
	filesLeave    = 0.25  // of the reserve: accepted jobs use the rest for their files
	renewalsLeave = 0.125 // the last is for changes of state

	// diskBlock is the size of the server's files. One is only rewritten, and so shrinks, once half of it is deleted.
	diskBlock = 8 << 20
)

// usage is in bytes.
type usage struct {
	used      atomic.Int64 // by the store, as the last probe saw it and with this daemon's writes since
	arriving  atomic.Int64 // in blobs that are being written
	serverMax atomic.Int64 // the server's max_file_store; 0: unknown
	limit     atomic.Int64 // the used bytes at which the server or the account is full; 0: unknown
}

// wrote counts a message until the next probe. It errs high, so that removing as many jobs as a refusal advises is enough.
func (u *usage) wrote(size int) {
	const overhead = 256 // bytes, for the subject, the headers and the server's own framing
	u.used.Add(int64(size) + overhead)
}

// Probe checks that every stream has a leader, makes those that are missing, and measures them.
// After an error the index must be read afresh.
func (s *Store) Probe(ctx context.Context) error {
	before := s.usage.used.Load()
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
	copies := int64(max(1, streams[0].CachedInfo().Config.Replicas))
	for _, most := range []int64{account.Limits.MaxStore, s.usage.serverMax.Load()} {
		if full := max(1, used+(most-int64(account.Store))/copies); most > 0 && (limit == 0 || full < limit) {
			limit = full
		}
	}
	s.usage.used.Add(used - before) // a write during the probe may count twice until the next, but is never missed
	s.usage.limit.Store(limit)
	created := streams[0].CachedInfo().Created.Unix()
	if last := s.created.Swap(created); last != 0 && last != created {
		return errors.New("the job records were replaced")
	}
	return nil
}

// FindServerLimit finds a single server's max_file_store to within 1 %. NATS tells it to no
// ordinary account, but it refuses a stream that is too large before it refuses one whose
// subjects are taken. So this asks for streams that can never be made. A cluster does not tell.
func (s *Store) FindServerLimit(ctx context.Context) error {
	if _, err := s.ensure(ctx); err != nil || s.options.Disk != nil {
		return err
	}
	const smallest, largest = 1 << 10, 1 << 50
	fits, tooLarge := float64(smallest), float64(largest)
	for tooLarge > 1.01*fits {
		size := math.Sqrt(fits * tooLarge)
		_, err := s.js.CreateStream(ctx, jetstream.StreamConfig{Name: "casimir_probe", Subjects: []string{recordSubject(">")}, MaxBytes: int64(size)})
		if _, refused := errors.AsType[*jetstream.APIError](err); !refused {
			return errors.Join(err, s.js.DeleteStream(ctx, "casimir_probe"))
		}
		if hasCode(err, storageExceeded) {
			tooLarge = size
		} else {
			fits = size
		}
	}
	if tooLarge == largest {
		fits = 0
	}
	s.usage.serverMax.Store(int64(fits))
	return nil
}

// room returns the bytes that are free, and how many of them are the reserve.
func (s *Store) room() (free, reserve int64) {
	if s.options.Disk != nil {
		return s.options.Disk()
	}
	if limit := s.usage.limit.Load(); limit > 0 {
		return max(0, limit-s.usage.used.Load()), limit / 10
	}
	return math.MaxInt64, 0
}

// Space returns the bytes in use, and the number at which new jobs are refused: +Inf if none is known.
func (s *Store) Space() (used, capacity float64) {
	used, capacity = float64(s.usage.used.Load()), math.Inf(1)
	if s.options.Quota > 0 {
		capacity = float64(s.options.Quota)
	}
	if free, reserve := s.room(); free < math.MaxInt64 {
		capacity = min(capacity, used+float64(max(0, free-reserve)))
	}
	return used, capacity
}

// Admits returns [ErrFull], with what would cure it, when the room that is left belongs to the jobs already accepted.
func (s *Store) Admits() error {
	free, reserve := s.room()
	switch used := s.usage.used.Load(); {
	case free <= reserve && s.options.Disk != nil:
		return fmt.Errorf("%w: its disk has %s free, and disk_reserve is %s. Free more than %s there, or %s (NATS returns room only in blocks of %s)",
			ErrFull, job.Bytes(free), job.Bytes(reserve), job.Bytes(reserve-free), s.whatToRemove(reserve-free+diskBlock), job.Bytes(diskBlock))
	case free <= reserve:
		return fmt.Errorf("%w: at %s it has nine tenths of what the NATS server allows. Raise its max_file_store or the account's limit, or %s",
			ErrFull, job.Bytes(used), s.whatToRemove(reserve-free))
	case s.options.Quota > 0 && used >= s.options.Quota:
		return fmt.Errorf("%w: at %s it has reached max_store. Raise that, or %s", ErrFull, job.Bytes(used), s.whatToRemove(used-s.options.Quota))
	}
	return nil
}

func (s *Store) whatToRemove(size int64) string {
	jobs, held := s.Index.oldest(size + 1)
	switch {
	case jobs == 0:
		return "cancel and remove jobs, though none has ended"
	case held <= size:
		return fmt.Sprintf("remove all %d jobs that have ended, though their %s may not be enough", jobs, job.Bytes(held))
	}
	return fmt.Sprintf("remove the %d oldest jobs that have ended", jobs)
}

// Fits returns [ErrFull] unless there is room for so many bytes of an accepted job's files.
func (s *Store) Fits(size int64) error {
	if free, reserve := s.room(); float64(free-size) < filesLeave*float64(reserve) {
		return fmt.Errorf("%w: it has %s free, and needs %s", ErrFull, job.Bytes(free), job.Bytes(float64(size)+filesLeave*float64(reserve)))
	}
	return nil
}

// FitsRenewals reports whether claims may still be renewed. Each renewal takes room until the server rewrites its file.
func (s *Store) FitsRenewals() bool {
	free, reserve := s.room()
	return float64(free) >= renewalsLeave*float64(reserve)
}
