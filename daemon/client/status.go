package client

import (
	"time"

	"github.com/casimir/casimir/daemon/job"
)

// State is where a job stands.
type State string

// The states. A running job is queued again if it is interrupted; the last three never change.
const (
	Queued    State = "queued"
	Running   State = "running"
	Done      State = "done"
	Failed    State = "failed"
	Cancelled State = "cancelled"
)

// Ended reports whether the state is final.
func (s State) Ended() bool { return s == Done || s == Failed || s == Cancelled }

// Status is what the daemon knows of a job. Events and lists leave out Result and Files.
type Status struct {
	ID       string `json:"id"`
	State    State  `json:"state"`
	Name     string `json:"name,omitempty"`
	Priority string `json:"priority"`
	Owner    string `json:"owner,omitempty"` // the user who submitted it, where the daemon has users

	Submitted       time.Time `json:"submitted"`
	Started         time.Time `json:"started,omitzero"` // for the first time
	Ended           time.Time `json:"ended,omitzero"`
	Attempts        int       `json:"attempts"`         // how often a worker has started it
	Daemon          string    `json:"daemon,omitempty"` // the last one that did
	CancelRequested bool      `json:"cancel_requested,omitempty"`
	Progress        Progress  `json:"progress"`

	// Warnings are those that are known before the job runs. Only [Client.Submit] gives them; the result has them all.
	Warnings []string `json:"warnings,omitempty"`
	// Bits is the best sequence so far of a job that has no result. Events and lists leave it out, and a sweep has none.
	Bits string `json:"bits,omitempty"`

	// Result is set when the job is done, and holds the best so far if it was cancelled in time.
	Result *job.Result `json:"result,omitempty"`
	// ResultTruncated says that the whole result is only in the file result.json.
	ResultTruncated bool       `json:"result_truncated,omitempty"`
	Error           *job.Error `json:"error,omitempty"` // why the job failed

	Files []FileInfo `json:"files,omitempty"`
	// FilesTruncated says that the whole list is only in the file files.json.
	FilesTruncated bool `json:"files_truncated,omitempty"`
}

// Progress is how far a job has come.
type Progress struct {
	Stage      string  `json:"stage,omitempty"`
	Fraction   float64 `json:"fraction"` // from 0 to 1
	Photons    float64 `json:"photons"`  // of the best so far; once the job has ended, its result's
	Points     int     `json:"points,omitempty"`
	PointsDone int     `json:"points_done,omitempty"`

	Objective string  `json:"objective,omitempty"` // the kind that the search maximises, unless that is the photons
	Value     float64 `json:"value,omitempty"`     // of the objective, for the best so far; 0 while there is none
}

// FileInfo describes one of a job's files.
type FileInfo struct {
	Name   string `json:"name"` // with forward slashes: "qblox/sequence.json"
	Size   int64  `json:"size"`
	SHA256 string `json:"sha256"` // hexadecimal
}

// Query selects a page of jobs. The zero value asks for the newest of all.
type Query struct {
	State    State  `json:"state,omitempty"`
	Priority string `json:"priority,omitempty"`
	Name     string `json:"name,omitempty"`   // a part of the name, in any letter case
	Limit    int    `json:"limit,omitempty"`  // 0: 50; at most 1000
	Cursor   string `json:"cursor,omitempty"` // the Next of the page before
}

// Page holds jobs, the last submitted first.
type Page struct {
	Jobs []Status `json:"jobs"`
	Next string   `json:"next,omitempty"` // empty on the last page
}
