package client

import (
	"context"
	"encoding/json"
	"errors"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/casimir/casimir/daemon/internal/wire"
	"github.com/casimir/casimir/daemon/job"
)

// pollInterval bounds the delay when an event is lost.
const pollInterval = time.Second

// Run submits a job and waits for it to end. If waiting fails, the status
// still has the job's ID, and the job goes on.
func (c *Client) Run(ctx context.Context, j job.Job, progress func(Status)) (Status, error) {
	queued, err := c.Submit(ctx, j)
	if err != nil {
		return Status{}, err
	}
	status, err := c.Wait(ctx, queued.ID, progress)
	if err != nil {
		return queued, err
	}
	return status, nil
}

// Wait returns a job's status once it has ended, however often the daemon or
// the broker restarts meanwhile; only if no daemon has ever answered does it give up.
// Until then it calls progress, unless that is nil.
func (c *Client) Wait(ctx context.Context, id string, progress func(Status)) (Status, error) {
	if progress == nil {
		progress = func(Status) {}
	}
	events := make(chan *nats.Msg, 256)
	if wire.ValidID(id) { // the daemon explains what is wrong with another
		subscription, err := c.conn.ChanSubscribe(wire.Events+id, events)
		if err != nil {
			return Status{}, err
		}
		defer func() { _ = subscription.Unsubscribe() }()
	}
	for {
		status, err := c.Status(ctx, id)
		switch {
		case errors.Is(err, ErrUnavailable) && c.answered.Load():
		case err != nil || status.State.Ended():
			return status, err
		default:
			progress(status)
		}
		if err := follow(ctx, events, progress); err != nil {
			return Status{}, err
		}
	}
}

// follow passes events on until one says that the job has ended, or they pause.
func follow(ctx context.Context, events <-chan *nats.Msg, progress func(Status)) error {
	for {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(pollInterval):
			return nil
		case event := <-events:
			var status Status
			if json.Unmarshal(event.Data, &status) != nil || status.State.Ended() {
				return nil
			}
			progress(status)
		}
	}
}
