package api

import (
	"encoding/json"

	"github.com/nats-io/nats.go"

	"github.com/casimir/casimir/daemon/internal/store"
	"github.com/casimir/casimir/daemon/internal/wire"
	"github.com/casimir/casimir/daemon/job"
)

// statusReply passes the result on as it was stored.
type statusReply struct {
	wire.Status
	Warnings        []string        `json:"warnings,omitempty"`
	Bits            string          `json:"bits,omitempty"`
	Result          json.RawMessage `json:"result,omitempty"`
	ResultTruncated bool            `json:"result_truncated,omitempty"`
	Files           []store.File    `json:"files,omitempty"`
	FilesTruncated  bool            `json:"files_truncated,omitempty"`
}

// sendStatus sends as much as fits: it drops a long list of files first, then the result's arrays.
func (r *request) sendStatus(record *store.Record, header nats.Header) error {
	reply, output, stored := statusReply{Status: r.ledger.Current(record.Key, record.Status)}, record.Output, r.ledger.Store
	if output == (store.Output{}) {
		reply.Bits = r.ledger.Bits(record)
		return r.sendJSON(reply, header)
	}
	manifest, err := stored.Manifest(r.ctx, output)
	if err != nil {
		return err
	}
	if reply.FilesTruncated = output.ListSize > int64(r.room()/4); !reply.FilesTruncated {
		reply.Files = manifest.Files
	}
	result := manifest.ByName[wire.ResultFile]
	for _, read := range []func() ([]byte, error){
		func() ([]byte, error) {
			if result.Size > 3*int64(r.room()) { // too long even without its indentation
				return nil, nil
			}
			return stored.ReadFile(r.ctx, output, result, 0, result.Size)
		},
		func() ([]byte, error) { return stored.Brief(r.ctx, output) },
		func() ([]byte, error) { return json.Marshal(map[string]float64{"photons": reply.Progress.Photons}) },
	} {
		if reply.Result, err = read(); err != nil {
			return err
		}
		data, err := json.Marshal(reply)
		if err != nil {
			return job.AsError(err)
		}
		if reply.Result != nil && len(data) <= r.room() {
			return r.send(data, header)
		}
		reply.ResultTruncated = true
	}
	return &job.Error{Code: job.TooLarge, Message: "the status does not fit into one message: raise the NATS server's max_payload"}
}
