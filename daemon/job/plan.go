package job

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"regexp"
	"runtime"
	"slices"

	"github.com/casimir/casimir/daemon/job/internal/evaluate"
	"github.com/casimir/casimir/daemon/job/internal/fault"
	"github.com/casimir/casimir/daemon/job/internal/resolve"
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

// ErrInterrupted is a cause for ending a context. With it [Plan.Run] and [Plan.RunPart]
// return the context's error at once. They do not simulate or export the best so far.
var ErrInterrupted = evaluate.ErrInterrupted

// Plan is a job that has been checked and can run. It may be used by several goroutines at once.
type Plan struct {
	job      Job
	cost     Cost
	warnings []string
	work     work
	fits     stepFits
}

// work is one kind of job, resolved: a single search, a sweep or a calibration.
// Those who run a Plan need not tell the kinds apart. Its output lacks result.json, which the Plan adds.
type work interface {
	run(ctx context.Context, o Options) (*Output, error)
	// parts is how many calls of runPart can take the place of run. It is 0 for work that cannot be divided.
	parts() int
	runPart(ctx context.Context, i int, o Options) (Part, error)
	assemble(parts []Part) (*Output, error)
}

// Cost is a rough estimate, made before anything runs.
type Cost struct {
	Seconds float64 `json:"seconds"` // on one core
	Bytes   int64   `json:"bytes"`
	Steps   int     `json:"steps"`  // of the longest point
	Points  int     `json:"points"` // 1 without a sweep
}

// Options say how a plan is run. Without a time limit they do not change its result.
type Options struct {
	Workers  int            // 0: every core
	Progress func(Progress) // unless nil, called a few times a second, by one goroutine at a time
	// Resume is how far an interrupted run had come. A search with a time limit goes on from there. One
	// without starts afresh, to give the same bits as ever, and falls back on it only if it is cancelled.
	Resume *Checkpoint
}

// Progress is the state of a running job.
type Progress struct {
	Stage    string  `json:"stage"`    // search, verify, report, sweep, design or fit
	Fraction float64 `json:"fraction"` // of the whole job, from 0 to 1
	Photons  float64 `json:"photons"`  // of the best schedule so far; 0 while they are not known
	Bits     string  `json:"bits,omitempty"`
	Value    float64 `json:"value,omitempty"` // of the objective, for Bits or a sweep's best point; comparable between attempts at one job
	// Edges are as in a result, and nil until Bits have been refined. The pointer keeps Progress comparable.
	Edges *[]float64 `json:"-"`
}

// Checkpoint is the best schedule of an interrupted search.
type Checkpoint struct {
	Bits    string     `json:"bits"`
	Seconds float64    `json:"seconds"`         // of the time limit that were used
	Value   float64    `json:"value,omitempty"` // as in Progress
	Edges   *[]float64 `json:"edges,omitempty"` // as in Progress
}

// The fractions of a job at which its stages start.
const (
	verifyStarts = 0.95
	reportStarts = 0.97
)

func (o Options) workers() int { return cmp.Or(max(0, o.Workers), runtime.GOMAXPROCS(0)) }

func (o Options) report(p Progress) {
	if o.Progress != nil {
		o.Progress(p)
	}
}

// Plan fills in the job's defaults, checks it and estimates its cost. Its errors are of type *Error.
func (s Site) Plan(j Job) (*Plan, error) {
	s.Limits = s.Limits.orDefault()
	return guarded(context.Background(), func() (*Plan, error) {
		j, err := s.admit(j)
		if err != nil {
			return nil, err
		}
		j, fits, err := fitSteps(j)
		if err != nil {
			return nil, err
		}
		p, err := s.planWork(j)
		if err == nil {
			p.fits = fits
		}
		return p, err
	})
}

func (s Site) planWork(j Job) (*Plan, error) {
	switch {
	case j.keys().HasTableOf("calibrate.free"):
		return planCalibration(s, j)
	case j.Sweep != nil:
		return planSweep(s, j)
	}
	return planSingle(j, s.Limits)
}

// admit returns a copy of the job that shares no memory with it, with its profile and its constant defaults.
func (s Site) admit(asked Job) (j Job, err error) {
	// The decoder holds a job that was built in Go to the same rules as one from a file.
	data, err := json.Marshal(asked)
	if err != nil {
		return j, errorf(InvalidJob, "", "the job has a value that is not a finite number or text: %v", err)
	}
	switch err = DecodeFile(data, &j); {
	case err != nil:
	case len(j.ID) > longestID || !validID.MatchString(j.ID):
		err = errorf(InvalidJob, "id", "%.40q must be at most %d letters, digits, - and _: free text belongs in name", j.ID, longestID)
	case len(j.Name) > longestName || len(j.Device.Description) > longestName:
		err = errorf(TooLarge, "name", "a name or a device's description may have %d bytes at most: shorten it", longestName)
	case !j.Sweep.has("device.profile"):
		if j.Device, err = s.withProfile(j.Device); err == nil && j.Sweep == nil {
			j.Device, err = j.Device.inFullScale()
		}
	}
	if err == nil {
		err = j.refuseTableFiles()
	}
	jobKeys().Store(&j, resolve.Constants(j.keys(), j.Sweep.has))
	return j, err
}

// Job is the job with its defaults filled in; for a sweep, those that all points
// share. Running it gives the same numbers. Its pointers are the plan's own: replace them, never write through them.
func (p *Plan) Job() Job { return p.job }

// Cost estimates the whole job.
func (p *Plan) Cost() Cost { return p.cost }

// Warnings are those that are known before the job runs.
func (p *Plan) Warnings() []string { return slices.Concat(p.fits.warnings, p.warnings) }

// Run does the whole job. If ctx ends, it returns the best so far, with the stop
// reason "cancelled", or ctx's error if there is nothing yet. Other errors are of type *Error.
func (p *Plan) Run(ctx context.Context, o Options) (out *Output, err error) {
	return guarded(ctx, func() (*Output, error) { return p.finish(p.work.run(ctx, o)) })
}

// Parts is the number of a sweep's independent parts, and 0 for any other job.
// A part is a point, or several that one search answers.
func (p *Plan) Parts() int { return p.work.parts() }

// RunPart runs part i of a sweep. A point that fails is recorded in the Part. If ctx
// ends, the Part holds only the points that have a schedule so far; with none, the error is ctx's.
func (p *Plan) RunPart(ctx context.Context, i int, o Options) (Part, error) {
	if i < 0 || i >= p.Parts() {
		return Part{}, errorf(Internal, "", "there is no part %d of %d", i, p.Parts())
	}
	return guarded(ctx, func() (Part, error) { return p.work.runPart(ctx, i, o) })
}

// Assemble makes a sweep's output from its parts, in any order. Points that no
// part holds are marked as cancelled. If no point has a finding, the error is the first one's.
func (p *Plan) Assemble(parts []Part) (out *Output, err error) {
	return guarded(context.Background(), func() (*Output, error) { return p.finish(p.work.assemble(parts)) })
}

// guarded gives work's error its code, also for a panic. Once ctx has ended, an error is ctx's own.
func guarded[T any](ctx context.Context, work func() (T, error)) (result T, err error) {
	var none T
	err = fault.Guard(func() (err error) {
		result, err = work()
		return err
	})
	switch {
	case err != nil && ctx.Err() != nil, errors.Is(context.Cause(ctx), ErrInterrupted):
		return none, ctx.Err()
	case err != nil:
		return none, AsError(err)
	}
	return result, nil
}
