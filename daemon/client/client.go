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
	requestTimeout = 5 * time.Second
	retryPause     = 200 * time.Millisecond
	// patience is how long a request is repeated once a daemon has been seen, to outlast its restart.
	patience = 15 * time.Second
)

// Client is a connection to the daemons on one NATS server or cluster.
type Client struct {
	conn     *nats.Conn
	answered atomic.Bool // whether a daemon ever has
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
	return &Client{conn: conn}, nil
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

// request repeats itself while a daemon that was there is away.
func (c *Client) request(ctx context.Context, endpoint string, header nats.Header, body any) (*nats.Msg, error) {
	data, err := json.Marshal(body)
	if err != nil {
		return nil, fmt.Errorf("encoding the request: %w", err)
	}
	request := &nats.Msg{Subject: wire.Prefix + endpoint, Header: header, Data: data}
	for start := time.Now(); ; {
		reply, err := c.requestOnce(ctx, request)
		neverThere := errors.Is(err, nats.ErrNoResponders) && !c.answered.Load() && c.conn.Stats().Reconnects == 0
		if !errors.Is(err, ErrUnavailable) || neverThere || time.Since(start) > patience {
			return reply, err
		}
		select {
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-time.After(retryPause):
		}
	}
}

func (c *Client) requestOnce(ctx context.Context, request *nats.Msg) (*nats.Msg, error) {
	limited, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	reply, err := c.conn.RequestMsgWithContext(limited, request)
	switch {
	case err == nil:
		c.answered.Store(true)
		return reply, replyError(reply)
	case ctx.Err() != nil:
		return nil, ctx.Err()
	case errors.Is(err, nats.ErrMaxPayload):
		message := fmt.Sprintf("the request has %d bytes, and the server takes %d", len(request.Data), c.conn.MaxPayload())
		return nil, &job.Error{Code: job.TooLarge, Message: message}
	case c.conn.IsClosed() && errors.Is(c.conn.LastError(), nats.ErrAuthorization):
		return nil, ErrDenied
	case errors.Is(c.conn.LastError(), nats.ErrPermissionViolation) && strings.Contains(c.conn.LastError().Error(), request.Subject):
		return nil, fmt.Errorf("%w for %s", ErrDenied, request.Subject)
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
