// Package worker takes tasks from the queue and runs them.
//
// A worker claims a job, or a batch of a sweep, in the store, and renews the
// claim with a checkpoint while it runs. The queue may give a task out twice,
// but only the claim's holder can store a result.
package worker

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/casimir/casimir/daemon/internal/ledger"
	"github.com/casimir/casimir/daemon/internal/queue"
)

// handBackTime is how long, after the signal to stop, workers may still write to the store.
const handBackTime = 2500 * time.Millisecond

// Options describe a daemon's workers.
type Options struct {
	Daemon  string // its name in a status
	Workers int
	Cores   int
	Memory  int64 // bytes that the running jobs may need together
	Lease   time.Duration
	Sole    bool // the broker started with this daemon, so every older claim is dead
}

// Pool has a slot for each worker and two more. The spare one takes whole jobs
// and short sweeps while a sweep holds a worker, so that no sweep keeps them waiting.
// The other puts results together, so that a cancel needs no free worker.
type Pool struct {
	ledger  *ledger.Ledger
	options Options
	started time.Time
	memory  *semaphore.Weighted

	reachedAt           atomic.Int64 // when the store last came back, in Unix nanoseconds; 0 while it is away
	carefulRuns         atomic.Bool  // whether work that may kill its daemon is running
	longWork, shortWork atomic.Int64 // computations under way
	freed               chan struct{}

	mu    sync.Mutex
	slots []slot
	turn  bool // whether batches go before the jobs of their priority
}

type slot struct {
	task        queue.Task
	busy, sweep bool
	longSweep   bool
}

// New returns a pool that waits for [Pool.SetReachable].
func New(l *ledger.Ledger, options Options) *Pool {
	return &Pool{
		ledger: l, options: options, started: time.Now(), memory: semaphore.NewWeighted(options.Memory),
		freed: make(chan struct{}, 1), slots: make([]slot, options.Workers+2),
	}
}

// SetReachable tells the pool whether the store answers.
func (p *Pool) SetReachable(reachable bool) {
	if !reachable {
		p.reachedAt.Store(0)
	} else if p.reachedAt.CompareAndSwap(0, time.Now().UnixNano()) {
		p.ledger.Queue.Recheck()
	}
}

// Busy returns the number of tasks in hand. It blocks if the pool is stuck.
func (p *Pool) Busy() (n int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, s := range p.slots {
		if s.busy {
			n++
		}
	}
	return n
}

// Run works until ctx ends, and then hands back what is running.
func (p *Pool) Run(ctx context.Context) {
	writing, stopWriting := context.WithCancel(context.WithoutCancel(ctx))
	defer stopWriting()
	context.AfterFunc(ctx, func() { time.AfterFunc(handBackTime, stopWriting) })
	var running sync.WaitGroup
	defer running.Wait()
	running.Go(func() { p.watchClaims(ctx) })
	recheck := time.NewTicker(min(p.options.Lease/10, 500*time.Millisecond))
	defer recheck.Stop()
	for ctx.Err() == nil {
		select {
		case <-recheck.C:
			p.ledger.Queue.Recheck()
		default:
		}
		if t := p.take(ctx); t != nil {
			running.Go(func() {
				defer p.free(t.slot)
				t.handle(ctx, writing)
			})
			continue
		}
		select {
		case <-ctx.Done():
		case <-p.freed:
		case <-p.ledger.Queue.Wake():
		case <-recheck.C:
			p.ledger.Queue.Recheck()
		}
	}
}

// take fetches a task for a free slot, if there are both.
func (p *Pool) take(ctx context.Context) *task {
	for p.reachedAt.Load() != 0 {
		number, lanes := p.vacancy()
		delivery := p.ledger.Queue.Take(ctx, lanes)
		if delivery == nil {
			return nil
		}
		if delivery.Lane == queue.Finishing {
			number = p.options.Workers + 1
		}
		if p.occupy(number, delivery.Task) {
			return p.newTask(delivery, number)
		}
	}
	return nil
}

// vacancy returns a free slot for running, and the lanes to serve in order. Only
// the caller fills slots, so they stay free.
func (p *Pool) vacancy() (number int, lanes []queue.Lane) {
	p.mu.Lock()
	defer p.mu.Unlock()
	spare := p.options.Workers
	if !p.slots[spare+1].busy {
		lanes = append(lanes, queue.Finishing)
	}
	number = slices.IndexFunc(p.slots[:spare], func(s slot) bool { return !s.busy })
	if number < 0 && !p.slots[spare].busy && slices.ContainsFunc(p.slots[:spare], func(s slot) bool { return s.sweep }) {
		number = spare
	}
	if 0 <= number && number < spare {
		lanes = append(lanes, queue.Short)
	}
	for _, priority := range queue.Priorities() {
		switch jobs, batches := queue.Jobs(priority), queue.Batches(priority); {
		case number < 0:
		case number == spare:
			lanes = append(lanes, jobs)
		case p.turn:
			lanes = append(lanes, batches, jobs)
		default:
			lanes = append(lanes, jobs, batches)
		}
	}
	if number == spare && slices.ContainsFunc(p.slots[:spare], func(s slot) bool { return s.longSweep }) {
		lanes = append(lanes, queue.Short)
	}
	return number, lanes
}

// occupy refuses a task that is in hand already, which the queue repeats after an outage.
func (p *Pool) occupy(number int, task queue.Task) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	if slices.ContainsFunc(p.slots, func(s slot) bool { return s.busy && s.task == task }) {
		return false
	}
	p.slots[number] = slot{task: task, busy: true}
	if number < p.options.Workers {
		p.turn = !task.Lane.HoldsBatches()
	}
	return true
}

func (p *Pool) inHand(key string) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.ContainsFunc(p.slots, func(s slot) bool { return s.task.Key == key })
}

func (p *Pool) markSweep(number int, short bool) {
	p.changeSlot(number, func(s *slot) { s.sweep, s.longSweep = true, !short })
}

func (p *Pool) free(number int) { p.changeSlot(number, func(s *slot) { *s = slot{} }) }

func (p *Pool) changeSlot(number int, change func(*slot)) {
	p.mu.Lock()
	change(&p.slots[number])
	p.mu.Unlock()
	select {
	case p.freed <- struct{}{}:
	default:
	}
}

// share returns the cores for work that starts now and keeps them to its end:
// all of them if it is alone. Long work does not give way to what is nearly over.
func (p *Pool) share(seconds float64) (cores int, leave func()) {
	const long = 1 // second
	rivals, counter := p.longWork.Load(), &p.longWork
	if seconds < long {
		rivals, counter = rivals+p.shortWork.Load(), &p.shortWork
	}
	counter.Add(1)
	return max(1, p.options.Cores/int(rivals+1)), func() { counter.Add(-1) }
}

// Threads is about the most goroutines that compute at once.
func Threads(cores, workers int) (threads int) {
	for rivals := range workers + 1 {
		threads += max(1, cores/(rivals+1))
	}
	return threads
}
