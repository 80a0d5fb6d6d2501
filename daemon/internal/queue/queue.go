// Package queue hands tasks to the workers of all daemons, through a JetStream work queue.
//
// A task is only a pointer into the store, and has a subject of its own. So
// adding one that is already there does nothing, and any can be added again.
package queue

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/casimir/casimir/daemon/internal/store"
)

const (
	streamName  = "casimir_queue"
	taskPrefix  = "casimir.queue."
	addedPrefix = "casimir.added." // the server repeats each stored task here, which wakes the daemons
)

// Priorities are in the order in which they are served.
func Priorities() []string { return []string{"high", "normal", "low"} }

// Lane is one first-in, first-out line of tasks, with one consumer that all daemons share.
type Lane string

// Finishing holds the jobs that only need their result put together.
const Finishing Lane = "finishing"

// Short holds the later batches of the sweeps that take only a moment in all, whatever their priority.
const Short Lane = "short"

// Jobs is the lane of whole jobs, and of the first batch of a quick sweep.
func Jobs(priority string) Lane { return Lane("jobs-" + priority) }

// Batches is the lane of all other batches.
func Batches(priority string) Lane { return Lane("batches-" + priority) }

// HoldsBatches reports whether the lane is one of [Batches].
func (l Lane) HoldsBatches() bool { return strings.HasPrefix(string(l), string(Batches(""))) }

// Task points to work.
type Task struct {
	Lane  Lane   `json:"lane"`
	ID    string `json:"id"`
	Key   string `json:"key"`
	Batch int    `json:"batch"`
}

func (t Task) subject() string { return fmt.Sprintf("%s%s.%s.%d", taskPrefix, t.Lane, t.Key, t.Batch) }

// Options describe the queue.
type Options struct {
	Replicas int
	Lease    time.Duration // how long a task stays with a worker that has gone silent
	// Reclaim takes back at once all tasks that are out, for a daemon that was their only possible holder.
	Reclaim bool
}

// Queue is one daemon's end. Add is safe for concurrent use; Take is for one goroutine.
type Queue struct {
	js      jetstream.JetStream
	options Options
	lanes   map[Lane]*lane
	wake    chan struct{}
}

type lane struct {
	consumer  jetstream.Consumer
	promising atomic.Bool // false once it was found empty: asking every lane for every task would be slow
}

// Open creates what is missing.
func Open(ctx context.Context, js jetstream.JetStream, options Options) (*Queue, error) {
	q := &Queue{js: js, options: options, lanes: map[Lane]*lane{Finishing: {}, Short: {}}, wake: make(chan struct{}, 1)}
	for _, priority := range Priorities() {
		q.lanes[Jobs(priority)], q.lanes[Batches(priority)] = &lane{}, &lane{}
	}
	stream, err := q.ensureStream(ctx)
	if err != nil {
		return nil, err
	}
	for name, l := range q.lanes {
		if options.Reclaim {
			if err := stream.DeleteConsumer(ctx, string(name)); err != nil && !errors.Is(err, jetstream.ErrConsumerNotFound) {
				return nil, err
			}
		}
		if l.consumer, err = q.ensureConsumer(ctx, stream, name); err != nil {
			return nil, err
		}
	}
	_, err = js.Conn().Subscribe(addedPrefix+">", q.added)
	q.Recheck()
	return q, err
}

func (q *Queue) ensureStream(ctx context.Context) (jetstream.Stream, error) {
	return store.EnsureStream(ctx, q.js, jetstream.StreamConfig{
		Name: streamName, Subjects: []string{taskPrefix + ">"}, Retention: jetstream.WorkQueuePolicy,
		RePublish: &jetstream.RePublish{Source: taskPrefix + ">", Destination: addedPrefix + ">", HeadersOnly: true},
	}, q.options.Replicas)
}

func (q *Queue) ensureConsumer(ctx context.Context, stream jetstream.Stream, name Lane) (jetstream.Consumer, error) {
	consumer, err := stream.CreateOrUpdateConsumer(ctx, jetstream.ConsumerConfig{
		Durable: string(name), FilterSubject: taskPrefix + string(name) + ".>",
		AckPolicy: jetstream.AckExplicitPolicy, AckWait: q.options.Lease, MaxAckPending: -1,
	})
	if err != nil {
		return nil, fmt.Errorf("consumer %s: %w", name, err)
	}
	return consumer, nil
}

// Probe checks that the queue has a leader, and makes again whatever has gone.
func (q *Queue) Probe(ctx context.Context) error {
	stream, err := q.ensureStream(ctx)
	if err != nil || stream.CachedInfo().State.Consumers >= len(q.lanes) {
		return err
	}
	for name := range q.lanes {
		if _, err := q.ensureConsumer(ctx, stream, name); err != nil {
			return err
		}
	}
	return nil
}

// Add queues a task, unless it is queued or being worked on.
func (q *Queue) Add(ctx context.Context, task Task) error {
	data, _ := json.Marshal(task) // strings and an integer
	err := store.PublishOnce(ctx, q.js, task.subject(), data)
	if err == nil {
		q.lanes[task.Lane].promising.Store(true) // without waiting for the notice, so that the next Take keeps the order
	}
	return err
}

func (q *Queue) added(notice *nats.Msg) {
	name, _, _ := strings.Cut(strings.TrimPrefix(notice.Subject, addedPrefix), ".")
	if l := q.lanes[Lane(name)]; l != nil {
		q.suggest(l)
		// The notice can overtake the consumer's own count.
		time.AfterFunc(10*time.Millisecond, func() { q.suggest(l) })
	}
}

func (q *Queue) suggest(l *lane) {
	l.promising.Store(true)
	select {
	case q.wake <- struct{}{}:
	default:
	}
}

// Wake signals when a lane may have a task.
func (q *Queue) Wake() <-chan struct{} { return q.wake }

// Recheck makes Take ask every lane again. Tasks that come back send no notice.
func (q *Queue) Recheck() {
	for _, l := range q.lanes {
		q.suggest(l)
	}
}

// Take returns a task of the first lane that has one, or nil. It fetches one at
// a time, so that no task waits here while another daemon is idle.
func (q *Queue) Take(ctx context.Context, lanes []Lane) *Delivery {
	for _, name := range lanes {
		l := q.lanes[name]
		if ctx.Err() != nil || !l.promising.Swap(false) {
			continue
		}
		batch, err := l.consumer.FetchNoWait(1)
		if err != nil {
			continue // until the next Recheck
		}
		for message := range batch.Messages() {
			l.promising.Store(true)
			delivery := &Delivery{message: message}
			if json.Unmarshal(message.Data(), &delivery.Task) == nil && delivery.Lane == name {
				return delivery
			}
			_ = message.Term() // not ours
		}
	}
	return nil
}

// Delivery is a task in a worker's hands. If one of its signals is lost, the
// task comes back after the lease, and the store says what is left to do.
type Delivery struct {
	Task
	message jetstream.Msg
}

// Keep starts the lease again.
func (d *Delivery) Keep() { _ = d.message.InProgress() }

// Done removes the task.
func (d *Delivery) Done() { _ = d.message.Ack() }

// Return puts the task back at the head of its lane, after a delay.
func (d *Delivery) Return(delay time.Duration) { _ = d.message.NakWithDelay(delay) }
