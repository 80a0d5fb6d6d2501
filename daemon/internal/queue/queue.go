// Package queue decides who runs when. It has no state: each daemon applies
// [Workers.Next] to its view of the stored jobs, and then claims the task in the store.
package queue

import (
	"cmp"
	"slices"
	"time"
)

const (
	// leastRun is how long a task runs before it gives way. Most end sooner, and so lose nothing.
	leastRun = time.Second
	// leastWait lets a daemon with a free worker take a new task before a busy one makes room for it.
	leastWait = 200 * time.Millisecond
)

// Priorities are in the order in which they are served.
func Priorities() []string { return []string{"high", "normal", "low"} }

// Ending is the rank of a job that only needs its result put together. It comes before all priorities, and needs no worker.
const Ending = -1

// Place is the ordering key: the lower rank first, and within a rank whoever has waited longer.
type Place struct {
	Rank  int       // an index into Priorities, or Ending
	Since time.Time // the job's submission, or the end of a long job's latest batch
}

// Compare orders two places.
func (p Place) Compare(other Place) int {
	return cmp.Or(cmp.Compare(p.Rank, other.Rank), p.Since.Compare(other.Since))
}

// Whole is the batch number of a job that has no batches, and of putting a job's batches together.
const Whole = -1

// Name identifies a task.
type Name struct {
	ID, Key string // of its job
	Batch   int
}

// Task is what one worker does: a whole job, or one batch of a job's parts.
type Task struct {
	Name
	Place
	Memory    int64 // bytes
	Quick     bool  // the whole job takes only a moment
	Resumes   bool  // it goes on where it was interrupted, and does not start again
	Displaced bool  // it has given way before
	Running   bool
	Age       time.Duration // how long it has run, or else how long its job has been known
}

// spreads reports whether the task's job could hold every worker for long.
func (t Task) spreads() bool { return t.Batch != Whole && !t.Quick }

// givesWay reports whether a running task may be interrupted for another that stands before it. One
// that starts again each time would never end if it kept giving way to lower priorities.
func (t Task) givesWay(to Task) bool {
	return t.Age >= leastRun && to.Age >= leastWait && (to.Rank < t.Rank || t.Resumes || !t.Displaced)
}

// Workers are one daemon's.
type Workers struct {
	Count  int
	Memory int64 // bytes for the running tasks together
	Last   Task  // the one that started last
}

// Next picks the task to start now, and the running ones that must give way to it.
// Waiting holds at least the first Count tasks in the order of their places.
func (w Workers) Next(running, waiting []Task) (next Task, displaced []Task, ok bool) {
	line := w.order(running, waiting)
	at := slices.IndexFunc(line, func(t Task) bool { return !t.Running })
	if at < 0 || at >= w.Count {
		return Task{}, nil, false
	}
	next = line[at]
	workers, memory := len(running)+1, next.Memory
	for _, t := range running {
		memory += t.Memory
	}
	for last := len(line) - 1; workers > w.Count || memory > w.Memory; last-- {
		if last == at || line[last].Running && !line[last].givesWay(next) {
			return Task{}, nil, false
		}
		if line[last].Running {
			displaced, workers, memory = append(displaced, line[last]), workers-1, memory-line[last].Memory
		}
	}
	return next, displaced, true
}

// order lines the tasks up, so that the first Count are those that should run. Within a rank
// running tasks come before waiting ones, and the last of them has the least to lose.
func (w Workers) order(running, waiting []Task) []Task {
	loss := func(t Task) time.Duration {
		if t.Resumes {
			return 0
		}
		return t.Age
	}
	line := slices.Clone(running)
	slices.SortFunc(line, func(a, b Task) int { return cmp.Or(cmp.Compare(loss(b), loss(a)), a.Compare(b.Place)) })
	line = append(line, waiting...)
	slices.SortStableFunc(line, func(a, b Task) int { return cmp.Compare(a.Rank, b.Rank) })

	// Batches leave the last worker to the first other job.
	last := w.Count - 1
	other := slices.IndexFunc(line, func(t Task) bool { return !t.spreads() && w.mayPass(t, line[0]) })
	if other > last && !slices.ContainsFunc(line[:w.Count], func(t Task) bool { return !t.spreads() }) {
		passing := line[other]
		line = slices.Insert(slices.Delete(line, other, other+1), last, passing)
	}
	return line
}

// mayPass reports whether a job may go before a batch. With only one worker that stops the batch's
// job altogether, so the two take turns, and a long job of a lower priority has to wait.
func (w Workers) mayPass(t, batch Task) bool {
	return w.Count > 1 || (t.Running || w.Last.spreads()) && (t.Quick || t.Rank <= batch.Rank)
}
