package beam

import (
	"fmt"
	"sync"
	"sync/atomic"
	"time"
)

// spinTime is how long a goroutine looks for work before it sleeps. Waking a
// thread takes about as long as a whole step of a beam of a few thousand.
const spinTime = 500 * time.Microsecond

// pool shares out the tasks of each step. Every worker starts on the same part
// of the beam each time, which its own caches hold, and then helps the others.
// The caller of run is worker 0, and never waits for a task that has not started.
type pool struct {
	shares         []share
	started        int
	helpers        sync.WaitGroup
	wake, finished chan struct{}

	task    func(worker, index int) // helpers may read it once the shares are filled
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

func newPool(workers int) *pool {
	return &pool{
		shares: make([]share, workers), started: 1,
		wake: make(chan struct{}, workers), finished: make(chan struct{}, 1),
	}
}

// run calls task for each index below count. A panic comes back as an error.
func (p *pool) run(count int, task func(worker, index int)) error {
	p.task = task
	p.pending.Store(int64(count))
	workers := min(len(p.shares), count)
	for i := range workers {
		p.shares[i].bounds.Store(uint64(i*count/workers)<<32 | uint64((i+1)*count/workers))
	}
	if workers > 1 {
		p.round.Add(1)
		p.wakeHelpers(workers)
	}
	p.work(0)
	await(p.finished, func() bool { return p.pending.Load() == 0 })
	if err := p.failure.Load(); err != nil {
		return *err
	}
	return nil
}

func (p *pool) wakeHelpers(workers int) {
	for ; p.started < workers; p.started++ {
		worker := p.started
		p.helpers.Go(func() { p.help(worker) })
	}
	for range workers - 1 {
		signal(p.wake)
	}
}

func (p *pool) stop() {
	p.closed.Store(true)
	close(p.wake)
	p.helpers.Wait()
}

func (p *pool) help(worker int) {
	for !p.closed.Load() {
		round := p.round.Load()
		p.work(worker)
		await(p.wake, func() bool { return p.round.Load() != round || p.closed.Load() })
	}
}

// work empties the worker's own share and then the others. Even workers take tasks
// from the front and odd ones from the back, so a worker that helps its neighbour
// continues in the memory that borders its own.
func (p *pool) work(worker int) {
	for i := range p.shares {
		owner := (worker + i) % len(p.shares)
		if worker%2 == 1 {
			owner = (worker - i + len(p.shares)) % len(p.shares)
		}
		fromEnd := (owner%2 == 1) == (owner == worker)
		for index, ok := p.shares[owner].take(fromEnd); ok; index, ok = p.shares[owner].take(fromEnd) {
			p.attempt(worker, index)
			if p.pending.Add(-1) == 0 && worker != 0 {
				signal(p.finished)
			}
		}
	}
}

func (p *pool) attempt(worker, index int) {
	defer func() {
		if cause := recover(); cause != nil {
			err := fmt.Errorf("the search panicked: %v", cause)
			p.failure.CompareAndSwap(nil, &err)
		}
	}()
	p.task(worker, index)
}

func signal(wake chan struct{}) {
	select {
	case wake <- struct{}{}:
	default:
	}
}

// await returns once ready is true. Whoever makes it true must signal wake. For
// spinTime it polls without yielding, since that would move goroutines between cores.
func await(wake chan struct{}, ready func() bool) {
	if ready() {
		return
	}
	for began := time.Now(); !ready(); {
		if time.Since(began) > spinTime {
			<-wake
		}
	}
}
