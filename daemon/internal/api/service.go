// Package api answers the requests on the casimir.v1 subjects.
package api

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"runtime/debug"
	"strings"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/micro"
	"golang.org/x/sync/semaphore"

	"github.com/casimir/casimir/daemon/internal/ledger"
	"github.com/casimir/casimir/daemon/internal/store"
	"github.com/casimir/casimir/daemon/internal/wire"
	"github.com/casimir/casimir/daemon/job"
)

const (
	// InboxPrefix is for the daemon's own requests. A client may listen to all of _INBOX.
	InboxPrefix = "_CASIMIR"

	atOnce         = 16        // requests in work, for each subject
	mostBacklog    = 256 << 20 // bytes of requests that wait, for each subject
	goroutineBytes = 8 << 10
)

// Service is the running endpoints.
type Service struct {
	ledger   *ledger.Ledger
	adminAt  func(reply string) string
	ctx      context.Context
	micro    micro.Service
	mu       sync.Mutex // orders handlers.Add before handlers.Wait
	handlers sync.WaitGroup
	inWork   sync.Map // the requests that have an id, by that and their sender
}

// request is one call, on a goroutine of its own.
type request struct {
	*Service
	micro.Request
	release func() // lets the next request in, while this one waits
}

// Start answers requests until ctx ends. The version is SemVer. Unless it
// is nil, adminAt names the admin who listens to a reply subject.
func Start(ctx context.Context, l *ledger.Ledger, version string, adminAt func(reply string) string) (*Service, error) {
	service, err := micro.AddService(l.Conn, micro.Config{
		Name: "casimir", Version: version, Description: "Schedules that make photons from vacuum", QueueGroup: "casimir",
	})
	if err != nil {
		return nil, err
	}
	s := &Service{ledger: l, adminAt: adminAt, ctx: ctx, micro: service}
	for name, handle := range map[string]func(*request) error{
		wire.SubmitEndpoint: (*request).submit, wire.RunEndpoint: (*request).run, wire.ListEndpoint: (*request).list, wire.FileEndpoint: (*request).file,
		wire.StatusEndpoint: (*request).status, wire.CancelEndpoint: onJob((*request).cancel), wire.RemoveEndpoint: onJob((*request).remove),
	} {
		if err := service.AddEndpoint(name, s.endpoint(name, handle), micro.WithEndpointSubject(wire.Prefix+name)); err != nil {
			return nil, errors.Join(err, service.Stop())
		}
	}
	return s, l.Conn.Flush()
}

// Stop returns once the requests in work are answered. Start's context must have ended.
func (s *Service) Stop() {
	_ = s.micro.Stop() // it fails only when the connection is gone, and the subscriptions with it
	s.mu.Lock()
	defer s.mu.Unlock()
	s.handlers.Wait()
}

// endpoint runs handlers side by side, as micro would run them one at a time. It never
// blocks, since the NATS library would then drop the requests behind without an answer.
func (s *Service) endpoint(name string, handle func(*request) error) micro.HandlerFunc {
	places, backlog, durations := make(chan struct{}, atOnce), semaphore.NewWeighted(mostBacklog), s.ledger.Metrics.Requests.WithLabelValues(name)
	return func(message micro.Request) {
		if !safeReply(message.Reply()) {
			s.ledger.Log.Warn("dropped a request whose reply subject is reserved", "subject", name)
			return
		}
		start, size := time.Now(), int64(len(message.Data())+goroutineBytes)
		r := &request{Service: s, Request: message, release: sync.OnceFunc(func() { <-places; backlog.Release(size) })}
		// A client repeats a request that has no answer yet, in case it went to a daemon that sleeps.
		id := message.Headers().Get(wire.HeaderRequest)
		key := [3]string{name, wire.ReadCaller(message.Headers().Get(wire.HeaderCaller)).Name, id}
		s.mu.Lock()
		defer s.mu.Unlock()
		switch _, repeat := s.inWork.Load(key); {
		case repeat && id != "":
		case s.ctx.Err() != nil:
			r.refuse(errStopping)
		case !backlog.TryAcquire(size):
			r.refuse(errBusy)
		default:
			s.inWork.Store(key, nil)
			s.handlers.Go(func() {
				defer s.inWork.Delete(key)
				places <- struct{}{}
				r.serve(handle)
				durations.Observe(time.Since(start).Seconds())
			})
		}
	}
}

var (
	errStopping = errors.New("the daemon is stopping")
	errBusy     = errors.New("the daemon has too many requests waiting: send fewer at once, and try again")
)

// safeReply keeps a client from having the daemon, with its rights, publish to a stream or pose as itself.
func safeReply(subject string) bool {
	return !strings.HasPrefix(subject, "$") && !strings.HasPrefix(subject, "casimir.") && !strings.HasPrefix(subject, InboxPrefix)
}

func (r *request) serve(handle func(*request) error) {
	defer r.release()
	defer func() {
		if cause := recover(); cause != nil {
			r.ledger.Log.Error("a request panicked", "subject", r.Subject(), "panic", cause, "stack", string(debug.Stack()))
			r.refuse(&job.Error{Code: job.Internal, Message: fmt.Sprintf("the request hit a bug: %v", cause)})
		}
	}()
	if r.ctx.Err() != nil {
		r.refuse(errStopping)
	} else if err := handle(r); err != nil {
		r.refuse(err)
	}
}

// room is the most that a reply's body may hold.
func (s *Service) room() int {
	const forHeaders = 4096
	return int(min(s.ledger.Conn.MaxPayload(), 1<<20)) - forHeaders
}

// send does not use micro's Respond, which is not safe once the handler has returned.
func (r *request) send(data []byte, header nats.Header) error {
	if r.Reply() == "" {
		return nil
	}
	return r.ledger.Conn.PublishMsg(&nats.Msg{Subject: r.Reply(), Header: header, Data: data})
}

func (r *request) sendJSON(body any, header nats.Header) error {
	data, err := json.Marshal(body)
	if err != nil {
		return job.AsError(err)
	}
	return r.send(data, header)
}

func (r *request) refuse(err error) {
	refusal, code := explain(err)
	refusal = &job.Error{Code: refusal.Code, Field: fmt.Sprintf("%.200s", refusal.Field), Message: fmt.Sprintf("%.2000s", refusal.Message)}
	if err := r.sendJSON(map[string]*job.Error{"error": refusal}, errorHeader(refusal, code)); err != nil {
		r.ledger.Log.Debug("a refusal could not be sent", "error", err)
	}
}

// explain gives an error its form on the wire, and its code for micro's header.
func explain(err error) (*job.Error, string) {
	refusal, known := errors.AsType[*job.Error](err)
	switch {
	case known:
	case errors.Is(err, store.ErrFull):
		refusal = &job.Error{Code: job.QueueFull, Message: err.Error()}
	case errors.Is(err, store.ErrTooLarge):
		refusal = &job.Error{Code: job.TooLarge, Message: err.Error()}
	case errors.Is(err, store.ErrChanged):
		return &job.Error{Code: job.Internal, Message: "the job is being changed by another request: try again"}, wire.Unavailable
	case errors.Is(err, store.ErrDamaged):
		refusal = &job.Error{Code: job.Internal, Message: err.Error()}
	case errors.Is(err, errBusy):
		return &job.Error{Code: job.Internal, Message: err.Error()}, wire.Unavailable
	case errors.Is(err, errStopping), errors.Is(err, context.Canceled):
		return &job.Error{Code: job.Internal, Message: "the daemon is stopping: try again; accepted jobs go on"}, wire.Unavailable
	default:
		return &job.Error{Code: job.Internal, Message: fmt.Sprintf("the store cannot be reached (%v): try again", err)}, wire.Unavailable
	}
	switch refusal.Code {
	case job.InvalidJob:
		return refusal, "400"
	case wire.Forbidden:
		return refusal, "403"
	case job.NotFound:
		return refusal, "404"
	case job.Conflict:
		return refusal, "409"
	case job.TooLarge:
		return refusal, "413"
	case job.Infeasible, job.Unplayable:
		return refusal, "422"
	case job.QueueFull:
		return refusal, "507"
	default:
		return refusal, "500"
	}
}

func errorHeader(e *job.Error, code string) nats.Header {
	// A message may quote a user's text, and a header is one line.
	line := strings.Join(strings.Fields(fmt.Sprintf("%.500s", e.Message)), " ")
	return nats.Header{micro.ErrorHeader: {line}, micro.ErrorCodeHeader: {code}}
}
