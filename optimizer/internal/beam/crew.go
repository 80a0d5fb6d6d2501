package beam

import (
	"fmt"
	"sync"
	"sync/atomic"
	"time"
)

// patience is how long a goroutine looks for work before it sleeps. Waking a
// thread takes about as long as a whole step of a beam of a few thousand.
const patience = 500 * time.Microsecond

// crew shares out the tasks of each step. Every worker starts on the same part
// of the beam each time, which its own caches hold, and then helps the others.
// The caller of run is worker 0, and never waits for a task that has not started.
type crew struct {
	shares         []share
	started        int
	helpers        sync.WaitGroup
	wake, finished chan struct{}

	task    func(worker, index int) // published by filling the shares
	round   atomic.Int64            // counts the runs that need helpers
	pending atomic.Int64            // tasks not yet ended
	failure atomic.Pointer[error]
	closed  atomic.Bool
}

// share is a range of tasks that have not started.
type share struct {
	bounds atomic.Uint64 // first<<32 | end
	_      [56]byte      // keeps neighbours off one cache line
}

// take removes a task from either end.
func (s *share) take(last bool) (index int, ok bool) {
	for {
		bounds := s.bounds.Load()
		first, end := int(bounds>>32), int(uint32(bounds))
		switch {
		case first >= end:
			return 0, false
		case last && s.bounds.CompareAndSwap(bounds, bounds-1):
			return end - 1, true
		case !last && s.bounds.CompareAndSwap(bounds, bounds+1<<32):
			return first, true
		}
	}
}

func newCrew(workers int) *crew {
	return &crew{
		shares: make([]share, workers), started: 1,
		wake: make(chan struct{}, workers), finished: make(chan struct{}, 1),
	}
}

// run calls task for each index below count. A panic comes back as an error.
func (c *crew) run(count int, task func(worker, index int)) error {
	c.task = task
	c.pending.Store(int64(count))
	workers := min(len(c.shares), count)
	for i := range workers {
		c.shares[i].bounds.Store(uint64(i*count/workers)<<32 | uint64((i+1)*count/workers))
	}
	if workers > 1 {
		c.round.Add(1)
		c.summon(workers)
	}
	c.work(0)
	await(c.finished, func() bool { return c.pending.Load() == 0 })
	if err := c.failure.Load(); err != nil {
		return *err
	}
	return nil
}

func (c *crew) summon(workers int) {
	for ; c.started < workers; c.started++ {
		worker := c.started
		c.helpers.Go(func() { c.help(worker) })
	}
	for range workers - 1 {
		signal(c.wake)
	}
}

func (c *crew) stop() {
	c.closed.Store(true)
	close(c.wake)
	c.helpers.Wait()
}

func (c *crew) help(worker int) {
	for !c.closed.Load() {
		round := c.round.Load()
		c.work(worker)
		await(c.wake, func() bool { return c.round.Load() != round || c.closed.Load() })
	}
}

// work empties the worker's own share and then the others. Neighbours work
// towards each other, so the one that is done first takes what borders its own.
func (c *crew) work(worker int) {
	for i := range c.shares {
		owner := (worker + i) % len(c.shares)
		if worker%2 == 1 {
			owner = (worker - i + len(c.shares)) % len(c.shares)
		}
		fromEnd := (owner%2 == 1) == (owner == worker)
		for index, ok := c.shares[owner].take(fromEnd); ok; index, ok = c.shares[owner].take(fromEnd) {
			c.attempt(worker, index)
			if c.pending.Add(-1) == 0 && worker != 0 {
				signal(c.finished)
			}
		}
	}
}

func (c *crew) attempt(worker, index int) {
	defer func() {
		if cause := recover(); cause != nil {
			err := fmt.Errorf("the search panicked: %v", cause)
			c.failure.CompareAndSwap(nil, &err)
		}
	}()
	c.task(worker, index)
}

func signal(bell chan struct{}) {
	select {
	case bell <- struct{}{}:
	default:
	}
}

// await returns once ready, whose every change to true rings the bell. It does
// not yield while it is patient, as that would move goroutines between cores.
func await(bell chan struct{}, ready func() bool) {
	if ready() {
		return
	}
	for began := time.Now(); !ready(); {
		if time.Since(began) > patience {
			<-bell
		}
	}
}
