// Package client submits jobs to a Casimir daemon over NATS and collects their results.
//
// A request that the daemon refuses returns a [*job.Error]. A job that was
// accepted and then failed is not an error of the call: see [Status.Error].
// A Client is safe for concurrent use, and reconnects by itself.
package client

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"os"
	"strings"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/micro"

	"github.com/casimir/casimir/daemon/internal/wire"
	"github.com/casimir/casimir/daemon/job"
)

// The errors that do not come from a daemon.
var (
	ErrUnavailable = errors.New("no daemon answers")
	ErrDenied      = errors.New("the server refused the credentials")
)

const (
	// repeatAfter is how long a request may go unanswered before it is also sent again, since it may have gone to a daemon that sleeps.
	repeatAfter = 500 * time.Millisecond
	retryPause  = 200 * time.Millisecond
	// patience is how long a request is repeated, to outlast a daemon's restart.
	patience = 20 * time.Second
	// inFlight bounds the requests under way, so that none waits at the daemon for longer than that.
	inFlight = 16
)

// Forbidden is the code of a refusal to cancel or remove another user's job.
const Forbidden job.Code = wire.Forbidden

// Client is a connection to the daemons on one NATS server or cluster.
type Client struct {
	conn     *nats.Conn
	answered atomic.Bool // whether a daemon ever has
	places   chan struct{}
}

// Connect reaches the NATS server at url, or one of several with commas between
// them. An empty url means CASIMIR_SERVER or else nats://127.0.0.1:4222.
func Connect(url string, credentials Credentials) (*Client, error) {
	url = cmp.Or(url, os.Getenv("CASIMIR_SERVER"), nats.DefaultURL)
	options, err := credentials.Options()
	if err != nil {
		return nil, err
	}
	conn, err := wire.Connect(url, append(options, nats.Name("casimir client"))...)
	switch {
	case errors.Is(err, nats.ErrAuthorization):
		return nil, fmt.Errorf("%w at %s", ErrDenied, wire.Redact(url))
	case err != nil:
		return nil, fmt.Errorf("%w at %s: %w", ErrUnavailable, wire.Redact(url), err)
	}
	return &Client{conn: conn, places: make(chan struct{}, inFlight)}, nil
}

// Close ends the connection. Submitted jobs go on.
func (c *Client) Close() { c.conn.Close() }

// Submit queues a job, and returns once it is on disk. If the job has an ID
// that was submitted before, with the same contents, it returns that job.
func (c *Client) Submit(ctx context.Context, j job.Job) (Status, error) {
	// An id of our own makes it safe to repeat the request when its reply is lost.
	header := nats.Header{wire.HeaderID: {strings.ToLower(rand.Text()[:12])}}
	return decode[Status](c.request(ctx, wire.SubmitEndpoint, header, j))
}

// Status returns a job's state and, once there are any, its result and list of files.
func (c *Client) Status(ctx context.Context, id string) (Status, error) {
	return c.jobRequest(ctx, wire.StatusEndpoint, id)
}

// Cancel stops a job, which keeps its best so far. A running job may take a
// moment to end: [Client.Wait] for it. A job that has ended stays as it is.
func (c *Client) Cancel(ctx context.Context, id string) (Status, error) {
	return c.jobRequest(ctx, wire.CancelEndpoint, id)
}

// Remove deletes a job that has ended, with its files.
func (c *Client) Remove(ctx context.Context, id string) error {
	_, err := c.request(ctx, wire.RemoveEndpoint, nil, wire.JobRequest{ID: id})
	return err
}

// List returns a page of jobs.
func (c *Client) List(ctx context.Context, q Query) (Page, error) {
	return decode[Page](c.request(ctx, wire.ListEndpoint, nil, q))
}

// jobRequest also fetches what did not fit into the reply.
func (c *Client) jobRequest(ctx context.Context, endpoint, id string) (Status, error) {
	status, err := decode[Status](c.request(ctx, endpoint, nil, wire.JobRequest{ID: id}))
	if err == nil && status.ResultTruncated {
		status.Result, err = decodeFile[*job.Result](ctx, c, id, wire.ResultFile)
	}
	if err == nil && status.FilesTruncated {
		status.Files, err = decodeFile[[]FileInfo](ctx, c, id, wire.ManifestFile)
	}
	if err != nil {
		return Status{}, err
	}
	status.ResultTruncated, status.FilesTruncated = false, false
	return status, nil
}

func decode[T any](reply *nats.Msg, err error) (T, error) {
	var value T
	if err == nil {
		err = json.Unmarshal(reply.Data, &value)
	}
	return value, err
}

// request sends a request again and again until one copy is answered. Every request is safe to repeat.
func (c *Client) request(ctx context.Context, endpoint string, header nats.Header, body any) (*nats.Msg, error) {
	data, err := json.Marshal(body)
	if err != nil {
		return nil, fmt.Errorf("encoding the request: %w", err)
	}
	request := &nats.Msg{Subject: wire.Prefix + endpoint, Header: nats.Header{wire.HeaderRequest: {rand.Text()}}, Data: data}
	maps.Copy(request.Header, header)
	select {
	case c.places <- struct{}{}:
		defer func() { <-c.places }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	asking, stop := context.WithTimeout(ctx, patience)
	defer stop()
	answers, again := make(chan answer), time.NewTimer(0)
	last, sent := fmt.Errorf("%w within %v", ErrUnavailable, patience), 0
	for {
		select {
		case <-asking.Done():
			return nil, cmp.Or(ctx.Err(), last)
		case <-again.C:
			sent++
			go c.ask(asking, request, answers)
			again.Reset(repeatAfter + time.Duration(len(data))*time.Microsecond) // a second for each megabyte
		case a := <-answers:
			neverThere := errors.Is(a.err, nats.ErrNoResponders) && !c.answered.Load() && c.conn.Stats().Reconnects == 0
			if endpoint == wire.RemoveEndpoint && sent > 1 && a.err != nil && job.AsError(a.err).Code == job.NotFound {
				return a.reply, nil // an earlier copy has removed it
			}
			if !errors.Is(a.err, ErrUnavailable) || neverThere {
				return a.reply, a.err
			}
			last = a.err
			again.Reset(retryPause)
		}
	}
}

type answer struct {
	reply *nats.Msg
	err   error
}

func (c *Client) ask(ctx context.Context, request *nats.Msg, answers chan<- answer) {
	if reply, err := c.requestOnce(ctx, request); ctx.Err() == nil {
		select {
		case answers <- answer{reply, err}:
		case <-ctx.Done():
		}
	}
}

func (c *Client) requestOnce(ctx context.Context, request *nats.Msg) (*nats.Msg, error) {
	// The server reports a forbidden subject only afterwards, so it is the repeat that finds out.
	if last := c.conn.LastError(); errors.Is(last, nats.ErrPermissionViolation) && strings.Contains(last.Error(), request.Subject) {
		return nil, fmt.Errorf("%w for %s", ErrDenied, request.Subject)
	}
	reply, err := c.conn.RequestMsgWithContext(ctx, request)
	switch {
	case err == nil:
		c.answered.Store(true)
		return reply, replyError(reply)
	case errors.Is(err, nats.ErrMaxPayload):
		message := fmt.Sprintf("the request has %d bytes, and the server takes %d", len(request.Data), c.conn.MaxPayload())
		return nil, &job.Error{Code: job.TooLarge, Message: message}
	case c.conn.IsClosed() && errors.Is(c.conn.LastError(), nats.ErrAuthorization):
		return nil, ErrDenied
	case c.conn.IsClosed():
		return nil, nats.ErrConnectionClosed
	}
	return nil, fmt.Errorf("%w: %w", ErrUnavailable, err)
}

func replyError(reply *nats.Msg) error {
	code := reply.Header.Get(micro.ErrorCodeHeader)
	if code == "" {
		return nil
	}
	var body struct{ Error *job.Error }
	if json.Unmarshal(reply.Data, &body) != nil || body.Error == nil {
		body.Error = &job.Error{Code: job.Internal, Message: reply.Header.Get(micro.ErrorHeader)}
	}
	if code == wire.Unavailable {
		return fmt.Errorf("%w: %w", ErrUnavailable, body.Error)
	}
	return body.Error
}
