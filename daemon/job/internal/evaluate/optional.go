package evaluate

import (
	"context"
	"errors"
	"strings"
	"time"
)

// ErrNoTime says that optional work gave way to the job's time limit.
var ErrNoTime = errors.New("no time is left")

// Optional does work that the schedule and its numbers stand without. It ends at the deadline, with [ErrNoTime].
func (e *Evaluation) Optional(ctx context.Context, work func(context.Context) error) error {
	if e.Deadline.IsZero() {
		return work(ctx)
	}
	ctx, cancel := context.WithDeadlineCause(ctx, e.Deadline, ErrNoTime)
	defer cancel()
	err := work(ctx)
	if err != nil && errors.Is(context.Cause(ctx), ErrNoTime) {
		return ErrNoTime
	}
	return err
}

// Late reports whether the deadline has passed by more than that.
func (e *Evaluation) Late(by time.Duration) bool {
	return !e.Deadline.IsZero() && time.Since(e.Deadline) > by
}

// LeftOutWarning is the one warning for all that gave way to the time limit. It is nil if nothing did.
func LeftOutWarning(leftOut []string) []string {
	if len(leftOut) == 0 {
		return nil
	}
	return []string{"search.time_limit left no time for " + strings.Join(leftOut, "; ") +
		". To have it all, give the bits as search.bits, with any edges as search.edges, and no limit"}
}
