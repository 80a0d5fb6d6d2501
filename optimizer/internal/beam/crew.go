package beam

import (
	"fmt"
	"runtime"
	"sync"
	"sync/atomic"
	"time"
)

// patience is how long a goroutine looks for work before it sleeps. Waking a
// thread takes about as long as a whole step of a beam of a few thousand.
const patience = 150 * time.Microsecond

// crew shares out the tasks of each step. The caller of run is worker 0, and
// never waits for a helper that has not started a task.
type crew struct {
	workers, started int
	helpers          sync.WaitGroup
	wake, finished   chan struct{}

	task    func(worker, index int)
	count   int
	tickets atomic.Int64 // tasks not yet started; storing it publishes task and count
	pending atomic.Int64 // tasks not yet ended
	failure atomic.Pointer[error]
	closed  atomic.Bool
}

func newCrew(workers int) *crew {
	return &crew{workers: workers, started: 1, wake: make(chan struct{}, workers), finished: make(chan struct{}, 1)}
}

// run calls task for each index below count. A panic comes back as an error.
func (c *crew) run(count int, task func(worker, index int)) error {
	c.task, c.count = task, count
	c.pending.Store(int64(count))
	c.tickets.Store(int64(count))
	for ; c.started < min(c.workers, count); c.started++ {
		worker := c.started
		c.helpers.Go(func() { c.help(worker) })
	}
	for range min(c.started, count) - 1 {
		signal(c.wake)
	}
	c.work(0)
	await(c.finished, func() bool { return c.pending.Load() == 0 })
	if err := c.failure.Load(); err != nil {
		return *err
	}
	return nil
}

func (c *crew) stop() {
	c.closed.Store(true)
	close(c.wake)
	c.helpers.Wait()
}

func (c *crew) help(worker int) {
	for !c.closed.Load() {
		c.work(worker)
		await(c.wake, func() bool { return c.tickets.Load() > 0 || c.closed.Load() })
	}
}

func (c *crew) work(worker int) {
	for left := c.tickets.Load(); left > 0; left = c.tickets.Load() {
		if !c.tickets.CompareAndSwap(left, left-1) {
			continue
		}
		c.attempt(worker, c.count-int(left))
		if c.pending.Add(-1) == 0 && worker != 0 {
			signal(c.finished)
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

// await returns once ready, whose every change to true rings the bell.
func await(bell chan struct{}, ready func() bool) {
	if ready() {
		return
	}
	for began := time.Now(); !ready(); {
		if time.Since(began) < patience {
			runtime.Gosched()
		} else {
			<-bell
		}
	}
}
