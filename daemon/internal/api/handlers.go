package api

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"strconv"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/casimir/casimir/daemon/internal/ledger"
	"github.com/casimir/casimir/daemon/internal/store"
	"github.com/casimir/casimir/daemon/internal/wire"
	"github.com/casimir/casimir/daemon/job"
)

// cancelWait is under the half second after which Python's client gives up.
const cancelWait = 400 * time.Millisecond

// largestRequest is far more than any request but a job needs.
const largestRequest = 16 << 10

// decode reads a request by the same rules as a job. An empty one leaves into as it is.
func (r *request) decode(into any, example string) error {
	advice := "the request must be JSON like " + example
	switch data := bytes.TrimSpace(r.Data()); {
	case len(data) == 0 || string(data) == "null":
		return nil
	case len(data) > largestRequest:
		return &job.Error{Code: job.TooLarge, Message: fmt.Sprintf("%d bytes are too many; %s", len(data), advice)}
	}
	if err := job.DecodeFile(r.Data(), into); err != nil {
		fault := job.AsError(err)
		return &job.Error{Code: fault.Code, Field: fault.Field, Message: fault.Message + "; " + advice}
	}
	return nil
}

// onJob makes a handler of one whose request only names a job.
func onJob(handle func(r *request, id string) error) func(*request) error {
	return func(r *request) error {
		var body wire.JobRequest
		if err := r.decode(&body, `{"id": "k3x7qa2mfw5d"}`); err != nil {
			return err
		}
		return handle(r, body.ID)
	}
}

func (r *request) caller() wire.Caller {
	caller := wire.ReadCaller(r.Headers().Get(wire.HeaderCaller))
	if caller.Admin && r.adminAt != nil {
		caller.Name = r.adminAt(r.Reply())
	}
	return caller
}

func (r *request) accept() (store.Record, error) {
	record, err := r.ledger.Submit(r.ctx, r.Data(), r.Headers().Get(wire.HeaderID), r.caller().Name)
	if err != nil {
		refusal, _ := explain(err)
		r.ledger.Metrics.Refused.WithLabelValues(string(refusal.Code)).Inc()
		r.ledger.Log.Info("job refused", "code", refusal.Code, "field", fmt.Sprintf("%.200s", refusal.Field))
	}
	return record, err
}

func (r *request) submit() error {
	record, err := r.accept()
	if err != nil {
		return err
	}
	reply := statusReply{Status: r.ledger.Current(record.Key, record.Status)}
	if plan, known := r.ledger.Plans.Get(record.Key); known {
		reply.Warnings = plan.Warnings()
	}
	return r.sendJSON(reply, nil)
}

func (r *request) run() error {
	record, err := r.accept()
	if err != nil {
		return err
	}
	r.release()
	switch record = r.ledger.Await(r.ctx, record); {
	case record.Removed:
		return &job.Error{Code: job.NotFound, Field: "id", Message: "job " + record.Status.ID + " was removed as soon as it ended"}
	case !record.Status.State.Ended():
		stopping := &job.Error{Code: job.Internal, Message: "the daemon is stopping; job " + record.Status.ID + " goes on: ask for its status"}
		return r.sendJSON(map[string]any{"id": record.Status.ID, "error": stopping}, errorHeader(stopping, wire.Unavailable))
	}
	var header nats.Header
	if failure := record.Status.Error; failure != nil {
		header = errorHeader(explain(failure))
	}
	return r.sendStatus(&record, header)
}

func (r *request) status() error {
	var body wire.StatusRequest
	if err := r.decode(&body, `{"id": "k3x7qa2mfw5d"}`); err != nil {
		return err
	}
	record, err := r.ledger.Get(r.ctx, body.ID)
	if err != nil {
		return err
	}
	if body.Result != nil && !*body.Result {
		record.Output = store.Output{}
	}
	return r.sendStatus(&record, nil)
}

func (r *request) cancel(id string) error {
	record, err := r.ledger.Cancel(r.ctx, id, r.caller())
	if err != nil {
		return err
	}
	r.release()
	waiting, stop := context.WithTimeout(r.ctx, cancelWait)
	defer stop()
	record = r.ledger.Await(waiting, record)
	return r.sendStatus(&record, nil)
}

func (r *request) remove(id string) error {
	if err := r.ledger.Remove(r.ctx, id, r.caller()); err != nil {
		return err
	}
	return r.sendJSON(map[string]any{"id": id, "removed": true}, nil)
}

func (r *request) list() error {
	var query ledger.Query
	if err := r.decode(&query, `{"state": "done", "priority": "high", "name": "cooldown", "limit": 50, "cursor": ""}, each key optional`); err != nil {
		return err
	}
	page, err := r.ledger.List(query)
	for err == nil {
		var data []byte
		if data, err = json.Marshal(page); err == nil && (len(data) <= r.room() || len(page.Jobs) < 2) {
			return r.send(data, nil)
		}
		page.Jobs = page.Jobs[:(len(page.Jobs)+1)/2]
		page.Next = ledger.Cursor(page.Jobs[len(page.Jobs)-1])
	}
	return err
}

func (r *request) file() error {
	var body wire.FileRequest
	if err := r.decode(&body, `{"id": "k3x7qa2mfw5d", "name": "result.json", "offset": 0}`); err != nil {
		return err
	}
	record, err := r.ledger.Get(r.ctx, body.ID)
	switch {
	case err != nil:
		return err
	case body.Offset < 0:
		return &job.Error{Code: job.InvalidJob, Field: "offset", Message: "must not be negative"}
	case !record.Status.State.Ended():
		return &job.Error{Code: job.Conflict, Field: "id", Message: fmt.Sprintf("job %s is %s, and has files only once it has ended", body.ID, record.Status.State)}
	}
	manifest, err := r.ledger.Store.Manifest(r.ctx, record.Output)
	if err != nil {
		return err
	}
	file, found := manifest.ByName[body.Name]
	if !found {
		return &job.Error{Code: job.NotFound, Field: "name", Message: fmt.Sprintf("job %s has no file %.200q: its status lists those it has", body.ID, body.Name)}
	}
	data, err := r.ledger.Store.ReadFile(r.ctx, record.Output, file, body.Offset, int64(min(r.room(), 512<<10)))
	if err != nil {
		return err
	}
	return r.send(data, nats.Header{wire.HeaderSize: {strconv.FormatInt(file.Size, 10)}, wire.HeaderSHA256: {file.SHA256}})
}
