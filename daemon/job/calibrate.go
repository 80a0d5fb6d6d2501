package job

import (
	"context"
	"errors"
	"fmt"
	"reflect"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/casimir/casimir/daemon/job/internal/calibrate"
	"github.com/casimir/casimir/daemon/job/internal/cost"
	"github.com/casimir/casimir/daemon/job/internal/document"
	"github.com/casimir/casimir/daemon/job/internal/fault"
	"github.com/casimir/casimir/daemon/job/internal/keys"
	"github.com/casimir/casimir/daemon/job/internal/units"
	"github.com/casimir/casimir/sim"
)

// Calibrate asks for probes to measure, or fits the model to what they gave.
type Calibrate struct {
	Free          Free      `json:"free,omitempty" jsonschema:"The keys to fit, and how far each may be from the job's value: relative, or with a unit."`
	ReadoutErrors []float64 `json:"readout_errors,omitempty" jsonschema:"The chances that g reads 1, and that any other level reads 0. Default: none."`
	Probes        *int      `json:"probes,omitempty" jsonschema:"Design this many schedules to measure."`
	Shots         *int      `json:"shots,omitempty" jsonschema:"Of each probe, for the design and its forecast. Default: shots.count, or else 4000."`
	Data          *Table    `json:"data,omitempty" table:"data" jsonschema:"What the probes gave: bits, and atom_excitation with shots or photons with sigma."`
}

// Free gives each dotted key that is fitted its range to either side: relative if bare or in %, and else absolute.
type Free map[string]Quantity

// Probe is a schedule to measure, and what the job's own model expects of it, before any readout errors.
type Probe struct {
	Bits           string     `json:"bits"`
	Photons        float64    `json:"photons"`
	AtomExcitation float64    `json:"atom_excitation"`
	Exports        []Exported `json:"exports,omitempty"`
}

// Forecast is the precision to expect from measuring the probes.
type Forecast struct {
	Shots      int         `json:"shots"`      // of each probe
	Parameters []Parameter `json:"parameters"` // with the job's own values
	// RelativeSigma is the expected photons_sigma as a share of the photons.
	RelativeSigma float64 `json:"relative_sigma"`
}

// Calibration is the fit of the model to the data.
type Calibration struct {
	Parameters []Parameter `json:"parameters"` // in the order of their keys
	Chi2PerDOF float64     `json:"chi2_per_dof"`
	// Agrees is false if the model cannot explain the data. Each sigma is then
	// its whole range, and that of the photons is as large as the photons.
	Agrees         bool     `json:"agrees"`
	ObjectiveSigma *float64 `json:"objective_sigma,omitempty"` // for an objective other than the photons
}

// Parameter is a free value and its standard deviation, in the unit that the job used.
type Parameter struct {
	Key   string   `json:"key"`
	Value Quantity `json:"value"`
	Sigma Quantity `json:"sigma"`
}

func readFree(n *document.Node, _ reflect.StructTag) (any, error) {
	if n.Kind != document.Table {
		return nil, n.Unwanted(`a table of keys and ranges, as in { "model.coupling" = "25 %" }`)
	}
	free := Free{}
	return free, free.read(n, "")
}

// read also takes model.atom without quotes, which TOML makes a table within the table.
func (f Free) read(table *document.Node, prefix string) error {
	for _, n := range table.Items {
		key := fmt.Sprintf("%.80s", keys.Dotted(prefix+document.Fold(n.Key)))
		err := checkFreeKey(key)
		switch {
		case n.Kind == document.Table && holdsKeys(key):
			err = f.read(n, key+".")
		case f[key] != "":
			err = errors.New("the key is given twice: keep one")
		case err == nil:
			f[key], err = readRange(n)
		}
		if err != nil {
			return n.Fault("calibrate.free."+key, err)
		}
	}
	return nil
}

// readRange keeps the percent sign from 100 % up, since a bare 10 is more likely meant as 10 % than as 1000 %.
func readRange(n *document.Node) (Quantity, error) {
	q, unitErr := units.Parse(n.Text)
	share, err := units.Number(n.Text)
	switch {
	case n.Kind != document.Number && n.Kind != document.Text, err != nil && unitErr != nil, max(share, q.Value) <= 0:
		return "", n.Unwanted(`a range above 0: relative as in "10 %" or 0.1, or absolute as in "2 ns"`)
	case err != nil:
		return Quantity(q.String()), nil
	case share < 1:
		return Quantity(units.Quantity{Value: share}.String()), nil
	case unitErr == nil:
		return "", fmt.Errorf(`a bare range is a share of the job's value, below 1: for %g %% write "%[1]g %%"`, share)
	}
	return Quantity(fmt.Sprintf("%.12g %%", 100*share)), nil
}

// calibration is what designing probes and fitting data have in common.
type calibration struct {
	family
	limits   Limits
	problem  calibrate.Problem
	warnings []string // of the job with its own values
}

func planCalibration(s Site, j Job) (*Plan, error) {
	asked := j.Calibrate
	readout, err := asked.check(j)
	if err != nil {
		return nil, err
	}
	j.Calibrate = Calibrate{}
	p, err := planSingle(j, s.Limits)
	if err != nil {
		return nil, err
	}
	// The default T2 is twice T1, whatever that turns out to be.
	if _, free := asked.Free["loss.atom_t2"]; !free && j.Loss.AtomT2 == "" {
		p.job.Loss.AtomT2 = ""
	}
	c := calibration{limits: s.Limits, warnings: p.warnings}
	if c.family, err = newFamily(p.job, p.work.(singleWork).resolved.Experiment, asked.Free); err != nil {
		return nil, err
	}
	c.problem = calibrate.Problem{Free: len(c.free), At: c.device, Readout: readout, MaxLevels: s.Limits.Levels}
	var estimate cost.Estimate
	if p.job.Calibrate = asked; asked.Data != nil {
		p.work, estimate, err = planFit(c, *asked.Data)
	} else {
		p.job.Calibrate.Shots = new(asked.shots(j))
		p.work, estimate, err = planProbes(c, p.job)
	}
	if err != nil {
		return nil, blameRanges(err)
	}
	p.cost = costOf(estimate, p.cost.Steps, 1)
	if e := AsError(estimate.Within(s.Limits.ofCost(), c.own, false)); e != nil {
		return nil, errorf(e.Code, "calibrate", "%s; or take fewer probes or free values", e.Message)
	}
	return p, nil
}

func (c Calibrate) check(j Job) (readout calibrate.Readout, err error) {
	const mostProbes = 1000
	refuse := func(key, format string, args ...any) (calibrate.Readout, error) {
		return readout, errorf(InvalidJob, key, format, args...)
	}
	switch {
	case j.Sweep != nil:
		return refuse("sweep", "a calibration has one model, and a sweep has many: calibrate first, and then sweep calibrated.toml")
	case j.Solver.Backend == string(sim.Cumulant):
		return refuse("solver.backend", `a fit would take the error of the cumulant equations for the device's: use "exact"`)
	case len(c.Free) == 0:
		return refuse("calibrate.free", `is required: name the keys to fit and their ranges, as in { "model.coupling" = "25 %%" }`)
	case len(c.Free) > calibrate.MostFree:
		return refuse("calibrate.free", "%d values are past the limit of %d: leave out those that are known best", len(c.Free), calibrate.MostFree)
	case (c.Probes == nil) == (c.Data == nil):
		return refuse("calibrate", "give either probes, to have that many designed, or data, to fit what they gave")
	case c.Probes != nil && (*c.Probes <= len(c.Free) || *c.Probes > mostProbes):
		return refuse("calibrate.probes", "must be more than the %d free values, and at most %d: about %d is usual", len(c.Free), mostProbes, 8*len(c.Free))
	case c.Shots != nil && *c.Shots < 1:
		return refuse("calibrate.shots", "must be 1 or more")
	case len(c.ReadoutErrors) == 0:
		return readout, nil
	case len(c.ReadoutErrors) != 2 || slices.Min(c.ReadoutErrors) < 0 || c.ReadoutErrors[0]+c.ReadoutErrors[1] >= 0.9:
		return refuse("calibrate.readout_errors", "must be two small chances, as in [0.02, 0.05]: that g reads 1, and that any other level reads 0; they are errors, not fidelities or percentages")
	}
	return calibrate.Readout{OneForGround: c.ReadoutErrors[0], ZeroForExcited: c.ReadoutErrors[1]}, nil
}

func (c Calibrate) shots(j Job) int {
	const usual = 4000
	if c.Shots != nil {
		return *c.Shots
	}
	if count := j.keys().Int("shots.count"); count > 1 {
		return count
	}
	return usual
}

// blameRanges explains the failure of a simulation at values other than the job's own.
func blameRanges(err error) error {
	if _, ours := errors.AsType[*Error](err); ours || err == nil {
		return err
	}
	cause := fault.Of(err)
	if _, named := errors.AsType[*fault.Error](err); named && cause.Code == fault.Internal {
		return err
	} else if cause.Code == fault.Internal { // package sim's refusals have no code
		cause.Code = fault.Invalid
	}
	return fault.New(cause.Code, "calibrate.free", "the ranges reach values that cannot be simulated (%v): narrow them", &cause)
}

// split gives each phase of a job, by its estimated seconds, options whose progress from 0 to 1 fills its share of the whole.
func (o Options) split(seconds ...float64) (phases []Options) {
	total, start := floats.Sum(seconds), 0.0
	for _, own := range seconds {
		phase, from := o, start
		phase.Progress = func(p Progress) { p.Fraction = (from + own*p.Fraction) / total; o.report(p) }
		phases, start = append(phases, phase), start+own
	}
	return phases
}

// ofCalibration reports p at once, and again with each new fraction.
func (o Options) ofCalibration(p Progress) calibrate.Options {
	o.report(p)
	return calibrate.Options{Workers: o.workers(), Progress: func(fraction float64) { p.Fraction = fraction; o.report(p) }}
}

func (calibration) parts() int { return 0 }

func (calibration) runPart(context.Context, int, Options) (Part, error) {
	return Part{}, errors.ErrUnsupported
}

func (calibration) assemble([]Part) (*Output, error) { return nil, errors.ErrUnsupported }
