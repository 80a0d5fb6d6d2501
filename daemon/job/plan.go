package job

import (
	"encoding/json"
	"regexp"
	"slices"
)

// Version is Casimir's own, as results record it.
const Version = "0.1.0"

// The longest texts, in bytes. A name goes into every list and file.
const (
	longestName = 4096
	longestID   = 128
)

// An id becomes part of NATS subjects and of keys in the store.
var validID = regexp.MustCompile(`^[A-Za-z0-9_-]*$`)

// Plan is a job that has been checked and can run. It may be used by several goroutines at once.
type Plan struct {
	site     Site
	job      Job
	cost     Cost
	warnings []string

	task *task // nil for a sweep

	axes     Sweep    // with every range spelled out
	parts    [][]int  // the points of each
	working  float64  // bytes that the largest part needs
	tally    tally    // of the points' warnings
	refusals []string // a warning about points that cannot run; the result has its own count
}

// Plan fills in the job's defaults, checks it and estimates its cost. Its errors are of type *Error.
func (s Site) Plan(j Job) (*Plan, error) {
	s.Limits = s.Limits.orDefault()
	p := &Plan{site: s}
	if err := guard(func() error { return p.resolve(j) }); err != nil {
		return nil, coded(err)
	}
	return p, nil
}

func (p *Plan) resolve(j Job) error {
	// A job that was built in Go meets the same rules as one from a file, and is copied on the way.
	data, err := json.Marshal(j)
	if err != nil {
		return errorf(InvalidJob, "", "the job has a value that is not a finite number or text: %v", err)
	}
	if err := DecodeFile(data, &p.job); err != nil {
		return err
	}
	if len(p.job.ID) > longestID || !validID.MatchString(p.job.ID) {
		return errorf(InvalidJob, "id", "%.40q must be at most %d letters, digits, - and _: free text belongs in name", p.job.ID, longestID)
	}
	if len(p.job.Name) > longestName || len(p.job.Device.Description) > longestName {
		return errorf(TooLarge, "name", "a name or a device's description may have %d bytes at most: shorten it", longestName)
	}
	if !p.job.Sweep.has("device.profile") {
		if p.job.Device, err = p.site.withProfile(p.job.Device); err != nil {
			return err
		}
	}
	if p.job.Sweep != nil {
		return p.resolveSweep()
	}
	if p.task, err = newTask(p.job, p.site.Limits); err != nil {
		return err
	}
	p.job, p.warnings = p.task.job, p.task.warnings
	e := p.task.estimate(true)
	p.setCost(e, p.task.problem.Steps, 1)
	return e.within(p.site.Limits, p.job)
}

func (p *Plan) setCost(e estimate, steps, points int) {
	p.cost = Cost{Seconds: e.search + e.limited + e.rest, Bytes: int64(e.working + e.kept), Steps: steps, Points: points}
}

// Job is the job with its defaults filled in; for a sweep, those that all points
// share. Running it gives the same result. Its pointers are the plan's own: replace them, never write through them.
func (p *Plan) Job() Job { return p.job }

// Cost estimates the whole job.
func (p *Plan) Cost() Cost { return p.cost }

// Warnings are those that are known before the job runs.
func (p *Plan) Warnings() []string {
	return slices.Concat(p.tally.list(p.cost.Points), p.warnings, p.refusals)
}
