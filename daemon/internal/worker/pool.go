// Package worker claims tasks in the store and runs them.
//
// A task is in one of three states, which its stored claim shows to every daemon:
//
//	waiting ── a worker claims it ──▶ held ── its outcome is stored ──▶ finished
//	   ▲                               │
//	   └── it gives way, its daemon stops, or its holder goes silent
//
// Package queue says which task is next. The holder renews the claim, with a
// checkpoint, while it runs, and only the holder can store an outcome. A small job
// on a daemon that is alone may be claimed and finished in one write.
package worker

import (
	"context"
	"crypto/rand"
	"errors"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/casimir/casimir/daemon/internal/ledger"
	"github.com/casimir/casimir/daemon/internal/queue"
	"github.com/casimir/casimir/daemon/internal/store"
	"github.com/casimir/casimir/daemon/internal/wire"
)

const (
	// handBackTime is how long, after the signal to stop, workers may still write to the store.
	handBackTime = 2500 * time.Millisecond
	// tick is how often progress is reported, and the queue looked at without a change.
	tick = 100 * time.Millisecond
	// mostUnstored is how many outcomes for each worker may wait for the store while it goes on.
	mostUnstored = 4
)

// Options describe a daemon's workers.
type Options struct {
	Daemon    string // its name in a status
	Workers   int
	Cores     int
	Memory    int64 // bytes that the running jobs may need together
	Lease     time.Duration
	OwnBroker bool        // this daemon runs the NATS server, so any other that did is dead
	Alone     func() bool // whether no other daemon shares the store; nil if that cannot be known
}

// Pool is a daemon's workers.
type Pool struct {
	ledger      *ledger.Ledger
	options     Options
	id          string // the start of each of its holders' names
	started     time.Time
	reachable   atomic.Bool
	freed       chan struct{}
	savingParts sync.Mutex // one batch at a time, or each would count on the same free room

	// Only Run's goroutine uses these.
	last      queue.Task
	postponed map[queue.Name]time.Time // until when a task that could not be claimed is left alone

	mu      sync.Mutex
	inHand  map[queue.Name]*task // from the claim until the outcome is stored
	workers []*task              // nil for one that is free
}

// New returns a pool that waits for [Pool.SetReachable].
func New(l *ledger.Ledger, options Options) *Pool {
	return &Pool{
		ledger: l, options: options, id: rand.Text()[:8], started: time.Now(), freed: make(chan struct{}, 1),
		postponed: map[queue.Name]time.Time{}, inHand: map[queue.Name]*task{}, workers: make([]*task, options.Workers),
	}
}

// SetReachable tells the pool whether the store answers and the index is current.
func (p *Pool) SetReachable(reachable bool) { p.reachable.Store(reachable) }

// Busy returns the number of tasks in hand. It blocks if the pool is stuck.
func (p *Pool) Busy() int {
	p.mu.Lock()
	defer p.mu.Unlock()
	return len(p.inHand)
}

// Run works until ctx ends, and then hands back what is running.
func (p *Pool) Run(ctx context.Context) {
	writing, stopWriting := context.WithCancel(context.WithoutCancel(ctx))
	defer stopWriting()
	context.AfterFunc(ctx, func() { time.AfterFunc(handBackTime, stopWriting) })
	var running sync.WaitGroup
	defer running.Wait()
	changed, unwatch := p.ledger.Store.Index.Watch(store.AnyJob)
	defer unwatch()
	ticker := time.NewTicker(tick)
	defer ticker.Stop()
	for released := (time.Time{}); ctx.Err() == nil; {
		if time.Since(released) >= tick && p.reachable.Load() {
			p.releaseSilent(writing)
			maps.DeleteFunc(p.postponed, func(_ queue.Name, until time.Time) bool { return time.Now().After(until) })
			released = time.Now()
		}
		next, displaced, ok := p.next()
		if !ok {
			select {
			case <-ctx.Done():
			case <-changed:
			case <-p.freed:
			case <-ticker.C:
			}
		} else if t := p.take(writing, next); t != nil {
			attempt := p.seat(ctx, t, displaced)
			running.Go(func() { t.run(attempt, writing) })
		}
	}
}

// next picks the task to start now, and those that give way to it.
func (p *Pool) next() (next queue.Task, displaced []queue.Task, ok bool) {
	if !p.reachable.Load() {
		return next, nil, false
	}
	hasRoom := sync.OnceValue(func() bool { return p.ledger.Store.Fits(0) == nil }) // it asks the disk
	p.mu.Lock()
	defer p.mu.Unlock()
	var running []queue.Task
	workers := queue.Workers{Count: p.options.Workers, Memory: p.options.Memory, Last: p.last}
	ending, careful := 0, false
	for _, t := range p.inHand {
		careful = careful || t.careful.Load()
		switch task := t.Task; {
		case task.Rank == queue.Ending:
			ending++
		case slices.Contains(p.workers, t):
			task.Running, task.Age, task.Resumes = true, time.Since(t.began), task.Resumes && t.tracker.resumes()
			running = append(running, task)
		default:
			workers.Memory -= task.Memory
		}
	}
	waiting := p.ledger.Store.Index.Waiting(workers.Count, func(entry *store.Entry, task queue.Task, hold store.Hold) bool {
		switch _, postponed := p.postponed[task.Name]; {
		case postponed, p.inHand[task.Name] != nil:
			return false
		case task.Rank == queue.Ending: // One crash is not counted, so that a cancel seldom waits for those of the job's search.
			return ending <= workers.Count && p.mayRetry(hold.Crashes-1, false)
		}
		// A job that has not started loses nothing by waiting for room.
		return (!entry.Status.Started.IsZero() || hasRoom()) && p.mayRetry(hold.Crashes, careful)
	})
	for i := range waiting {
		waiting[i].Memory = min(waiting[i].Memory, p.options.Memory) // a daemon with a larger budget may have accepted it
	}
	if len(waiting) > 0 && waiting[0].Rank == queue.Ending {
		return waiting[0], nil, true
	}
	if len(p.inHand)-ending-len(running) >= mostUnstored*workers.Count {
		return next, nil, false
	}
	return workers.Next(running, waiting)
}

// take claims a task unless that can wait, and returns nil if it is not to be had.
func (p *Pool) take(ctx context.Context, next queue.Task) *task {
	t, err := p.newTask(ctx, next)
	if err == nil && !t.claimsLate {
		err = t.work.update(ctx, t.acquire)
	}
	switch {
	case err == nil:
		return t
	case cannotGoOn(err) && t != nil:
		t.fail(ctx, err)
	case !final(err):
		p.ledger.Log.Debug("the job could not be claimed", "job", next.ID, "error", err)
	}
	if p.postponed[next.Name] = time.Now().Add(tick); !errors.Is(err, errTakenOver) {
		p.postponed[next.Name] = time.Now().Add(p.retryPause())
	}
	return nil
}

func (p *Pool) retryPause() time.Duration { return min(p.options.Lease/10, time.Second) }

// seat gives a claimed task its worker and its cores. The context ends when the task is to be handed back.
func (p *Pool) seat(ctx context.Context, t *task, displaced []queue.Task) context.Context {
	p.mu.Lock()
	defer p.mu.Unlock()
	for i, other := range p.workers {
		if other != nil && slices.ContainsFunc(displaced, func(d queue.Task) bool { return d.Name == other.Name }) {
			other.log.Info("the job gives way", "to", t.ID)
			other.interrupt(errDisplaced)
			p.workers[i] = nil
			p.ledger.Metrics.Workers[i].Idle()
		}
	}
	t.cores, t.began, p.inHand[t.Name] = p.share(t.Task), time.Now(), t
	if t.Rank != queue.Ending {
		p.workers[slices.Index(p.workers, nil)], p.last = t, t.Task
	}
	p.ledger.Metrics.MemoryReserved.Add(float64(t.Memory))
	ctx, t.interrupt = context.WithCancelCause(ctx)
	return ctx
}

// share returns the cores for a task that starts now and keeps them to its end:
// all of them if it is alone. A long task leaves none to one that is nearly over.
func (p *Pool) share(t queue.Task) int {
	sharing := 1
	for _, other := range p.workers {
		if other != nil && (t.Quick || !other.Quick) {
			sharing++
		}
	}
	return max(1, p.options.Cores/sharing)
}

// show sets the gauges of a task's worker.
func (p *Pool) show(t *task, status wire.Status) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if i := slices.Index(p.workers, t); i >= 0 {
		p.ledger.Metrics.Workers[i].Show(status)
	}
}

// free lets a task's worker take the next one, while its outcome is still being stored.
func (p *Pool) free(t *task) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if i := slices.Index(p.workers, t); i >= 0 {
		p.workers[i] = nil
		p.ledger.Metrics.Workers[i].Idle()
	}
	select {
	case p.freed <- struct{}{}:
	default:
	}
}

func (p *Pool) drop(t *task) {
	p.mu.Lock()
	delete(p.inHand, t.Name)
	p.ledger.Metrics.MemoryReserved.Sub(float64(t.Memory))
	p.mu.Unlock()
	t.interrupt(nil)
	p.free(t)
}

// Threads is the most goroutines that the workers keep computing at once.
func Threads(cores, workers int) (threads int) {
	for rivals := range workers {
		threads += max(1, cores/(rivals+1))
	}
	return threads
}
