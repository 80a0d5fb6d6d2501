package worker

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/casimir/casimir/daemon/internal/metrics"
	"github.com/casimir/casimir/daemon/internal/queue"
	"github.com/casimir/casimir/daemon/internal/store"
	"github.com/casimir/casimir/daemon/job"
)

// A daemon cannot see why it died, so each crash counts against all that was running.
// To blame only the task that is at fault, a daemon runs tasks with two crashes carefully:
// one at a time, and only after living without it for a time that doubles with each
// crash. The count returns to zero when the task gets further than ever before.
const (
	carefulCrashes = 2
	fatalCrashes   = 5
)

var errKeepsCrashing = &job.Error{Code: job.Internal, Message: fmt.Sprintf("the job's worker crashed or was killed %d times in a row while running it, "+
	"so it is not tried again; it may need more memory than the machine has: see the daemon's log", fatalCrashes)}

// mayRetry reports whether a task with so many crashes may start, given whether a careful one runs.
func (p *Pool) mayRetry(crashes int, careful bool) bool {
	return crashes < carefulCrashes || !careful && time.Since(p.started) >= p.options.Lease/5<<(min(crashes, fatalCrashes)-carefulCrashes)
}

// releaseSilent makes the tasks wait again whose holders are gone. The index is read afresh
// after an outage, so a holder that only lost the broker, as everyone did, gets a whole new lease.
func (p *Pool) releaseSilent(ctx context.Context) {
	for name, hold := range p.ledger.Store.Index.Held() {
		p.mu.Lock()
		held := p.inHand[name]
		p.mu.Unlock()
		// A claim of this pool's is left behind if the answer to its write was lost, which is no crash.
		own := strings.HasPrefix(hold.Holder, p.id)
		silent := time.Since(hold.Seen) >= p.options.Lease || p.options.OwnBroker && hold.Hosts
		if held != nil || !own && !silent {
			continue
		}
		t, err := p.newTask(ctx, queue.Task{Name: name})
		if err == nil {
			err = t.release(ctx, hold.Claim, !own)
		}
		if cannotGoOn(err) && t != nil {
			t.fail(ctx, err)
		} else if err != nil && !final(err) {
			return // the store is away
		}
	}
}

func (t *task) release(ctx context.Context, seen store.Claim, crashed bool) error {
	err := t.work.update(ctx, func(claim *store.Claim) error {
		if claim.Holder != seen.Holder || !claim.Renewed.Equal(seen.Renewed) {
			return errTakenOver
		}
		if claim.Holder = ""; crashed {
			claim.Crashes++
		}
		return nil
	})
	if err == nil && crashed {
		t.ledger.Metrics.Interrupted.WithLabelValues(metrics.Crash).Inc()
		t.log.Warn("the job's worker vanished", "crashes", t.work.claim().Crashes)
	}
	return err
}

// mayClaimLate reports whether a job may start without a claim. It is then claimed by its next write, after a tick
// at the latest, so most small jobs save a synced write. The revision still lets only one outcome count. The other
// uses of a claim are not needed yet: no other daemon would repeat the work, and a job that kills this daemon
// is claimed first by the next, which has not planned it.
func (p *Pool) mayClaimLate(record *store.Record) bool {
	_, planned := p.ledger.Plans.Get(record.Key)
	return planned && record.Quick && record.Split.Parts == 0 && record.Claim.Attempt == 0 && p.options.Alone != nil && p.options.Alone()
}

// acquire makes the claim this task's.
func (t *task) acquire(claim *store.Claim) error {
	if claim.Holder != "" {
		return errTakenOver
	}
	claim.Holder, claim.Hosts, claim.Renewed = t.holder, t.options.OwnBroker, time.Now()
	claim.Attempt++
	t.careful.Store(claim.Crashes >= carefulCrashes)
	return nil
}

// renew checks that the claim is still this task's, and brings it up to date.
func (t *task) renew(claim *store.Claim) error {
	if t.claimsLate && claim.Attempt == 0 {
		claim.Holder, claim.Hosts, claim.Attempt = t.holder, t.options.OwnBroker, 1
	}
	if claim.Holder != t.holder {
		return errTakenOver
	}
	now := t.tracker.snapshot()
	claim.Renewed, claim.Checkpoint = time.Now(), now.checkpoint
	if gain := now.overall - claim.Furthest; gain >= 0.05 || gain > 0 && time.Since(t.began) >= 6*t.options.Lease {
		claim.Crashes, claim.Furthest = 0, now.overall
		t.careful.Store(false)
	}
	return nil
}

// letGo leaves the claim to others, with the latest checkpoint.
func (t *task) letGo(claim *store.Claim) error {
	err := t.renew(claim)
	claim.Holder = ""
	return err
}
