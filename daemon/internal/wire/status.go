package wire

import (
	"time"

	"github.com/casimir/casimir/daemon/job"
)

// State is where a job stands.
type State string

// The states. The last three never change.
const (
	Queued    State = "queued"
	Running   State = "running"
	Done      State = "done"
	Failed    State = "failed"
	Cancelled State = "cancelled"
)

// Ended reports whether the state is final.
func (s State) Ended() bool { return s != Queued && s != Running }

// Status is a job's status as it is stored and announced. client.Status reads it, and explains the fields.
type Status struct {
	ID              string     `json:"id"`
	State           State      `json:"state"`
	Name            string     `json:"name,omitempty"`
	Priority        string     `json:"priority"`
	Owner           string     `json:"owner,omitempty"`
	Submitted       time.Time  `json:"submitted"`
	Started         time.Time  `json:"started,omitzero"`
	Ended           time.Time  `json:"ended,omitzero"`
	Attempts        int        `json:"attempts"`
	Daemon          string     `json:"daemon,omitempty"`
	CancelRequested bool       `json:"cancel_requested,omitempty"`
	Progress        Progress   `json:"progress"`
	Error           *job.Error `json:"error,omitempty"`
}

// Progress is how far a job has come.
type Progress struct {
	Stage      string  `json:"stage,omitempty"`
	Fraction   float64 `json:"fraction"`
	Photons    float64 `json:"photons"`
	Points     int     `json:"points,omitempty"`
	PointsDone int     `json:"points_done,omitempty"`
	Objective  string  `json:"objective,omitempty"`
	Value      float64 `json:"value,omitempty"`
}

// Improve takes in another schedule if it is better. A value of 0 stands for none, since values can be negative.
func (p *Progress) Improve(value, photons float64) {
	if value != 0 && (p.Value == 0 || value > p.Value) {
		p.Value, p.Photons = value, photons
	}
}
