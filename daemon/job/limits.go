package job

import (
	"cmp"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/casimir/casimir/daemon/job/internal/cost"
	"github.com/casimir/casimir/daemon/job/internal/resolve"
)

// Bytes is a size. A file may give it with a unit, "4 GiB".
type Bytes int64

func (b Bytes) String() string { return humanize.IBytes(uint64(max(0, b))) }

// Limits bound one job. They are checked before anything large is allocated.
type Limits struct {
	JobBytes    Bytes         `json:"job_bytes"`
	Memory      Bytes         `json:"memory"` // estimated
	Steps       int           `json:"steps"`
	Levels      int           `json:"levels"`
	SweepPoints int           `json:"sweep_points"`
	Work        time.Duration `json:"work"` // estimated, on one core; a search with a time_limit does not count
}

// DefaultLimits are those of `casimir run`, and of a daemon whose config names none.
func DefaultLimits() Limits {
	return Limits{JobBytes: 1 << 20, Memory: 4 << 30, Steps: 100_000, Levels: 2048, SweepPoints: 10_000, Work: 24 * time.Hour}
}

func (l Limits) orDefault() Limits {
	d := DefaultLimits()
	return Limits{
		cmp.Or(l.JobBytes, d.JobBytes), cmp.Or(l.Memory, d.Memory), cmp.Or(l.Steps, d.Steps),
		cmp.Or(l.Levels, d.Levels), cmp.Or(l.SweepPoints, d.SweepPoints), cmp.Or(l.Work, d.Work),
	}
}

func (l Limits) ofExperiment() resolve.Limits {
	return resolve.Limits{Memory: int64(l.Memory), Steps: l.Steps, Levels: l.Levels}
}

func (l Limits) ofCost() cost.Limits { return cost.Limits{Memory: int64(l.Memory), Work: l.Work} }

// Site is where jobs are planned. The zero value has the default limits and the built-in profiles.
type Site struct {
	Limits   Limits            // a zero member has its default
	Profiles map[string]Device // the site's own, by name; they hide built-ins of the same name
}
