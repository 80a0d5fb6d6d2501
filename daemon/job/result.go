package job

import "github.com/casimir/casimir/daemon/job/internal/resolve"

// resultSchema is the version of result.json. Keys may be added without a new one.
const resultSchema = 1

const resultFile = "result.json"

// Output is all that a job makes.
type Output struct {
	Result Result
	Files  []File // result.json, the exports and the plots
}

// File is one file of a job. Its name is relative, with / between folders.
type File struct {
	Name string `json:"name"`
	Data []byte `json:"data"`
}

// Result is the document result.json. For a sweep, its Finding is that of the best point.
type Result struct {
	Schema  int    `json:"schema"`
	Version string `json:"version"` // of the Casimir that ran the job
	Job     Job    `json:"job"`
	Finding

	Baselines    Baselines    `json:"baselines,omitzero"`
	Budget       []BudgetItem `json:"budget,omitempty"`
	Trajectory   Trajectory   `json:"trajectory,omitzero"`
	Distribution []float64    `json:"distribution,omitempty"` // the probability of 0, 1, 2, … photons

	Sensitivity *Sensitivity `json:"sensitivity,omitempty"`

	Probes       []Probe      `json:"probes,omitempty"`
	Forecast     *Forecast    `json:"forecast,omitempty"`
	PhotonsSigma *float64     `json:"photons_sigma,omitempty"` // the standard deviation that a calibration leaves
	Calibration  *Calibration `json:"calibration,omitempty"`

	Points    []Point `json:"points,omitempty"`
	BestPoint *int    `json:"best_point,omitempty"` // an index into Points

	Exports  []Exported `json:"exports"`
	Files    []string   `json:"files"`
	Warnings []string   `json:"warnings"`
}

// Finding is a schedule and what it gives.
type Finding struct {
	Bits string `json:"bits"`
	// Edges are the switching times of a schedule that was refined or given by them. It starts as Bits does and
	// changes at each. So an edge at 0 means that the first run is gone, and one at the total changes nothing.
	Edges        []float64 `json:"edges,omitzero"`
	EdgesSeconds []float64 `json:"edges_s,omitzero"`

	Objective *ObjectiveValue `json:"objective,omitempty"` // nil in a result of release f552c88, which maximised the photons

	Photons         float64        `json:"photons"`                    // with the job's solver, loss and device
	IdealPhotons    float64        `json:"ideal_photons"`              // with no loss and a perfect device
	LosslessPhotons *float64       `json:"lossless_photons,omitempty"` // with the device but no loss, for a job with loss
	ExactPhotons    *float64       `json:"exact_photons,omitempty"`    // by the exact solver, for a job with cumulants
	Robust          *RobustPhotons `json:"robust,omitempty"`

	MandelQ         *float64 `json:"mandel_q,omitempty"` // cumulants do not give it
	AtomExcitation  float64  `json:"atom_excitation"`
	Leakage         float64  `json:"leakage"` // the probability of the qubit's third and higher levels
	Levels          int      `json:"levels"`
	QubitLevels     int      `json:"qubit_levels,omitempty"` // of an anharmonic qubit
	TruncationError float64  `json:"truncation_error"`

	Search SearchReport `json:"search"`
}

// ObjectiveValue is what the job maximises, and how much of it the schedule gives.
type ObjectiveValue struct {
	Kind  string  `json:"kind"`
	Value float64 `json:"value"`

	// For a cat: the chance that the qubit reads g, and the fidelity of the shots in which it does.
	GroundProbability   *float64 `json:"ground_probability,omitempty"`
	FidelityGivenGround *float64 `json:"fidelity_given_ground,omitempty"`
}

// Value is that of the job's objective, which is the photons unless the job names another.
func (f Finding) Value() float64 {
	if f.Objective == nil || f.Objective.Kind == resolve.Photons.Kind {
		return f.Photons
	}
	return f.Objective.Value
}

// BudgetItem is the objective's value once one more cause is added to those before it.
type BudgetItem struct {
	Cause  string  `json:"cause"` // ideal first; then instrument, rise, settling, curve, leakage and loss, where the job has them
	Value  float64 `json:"value"`
	Change float64 `json:"change"` // from the item before
}

// RobustPhotons sums up the objective over the band of the job's errors.
type RobustPhotons struct {
	Mean  float64 `json:"mean"`
	Worst float64 `json:"worst"`
}

// SearchReport says how a search went.
type SearchReport struct {
	Method  string  `json:"method"`
	Stop    string  `json:"stop"` // optimal, converged, time_limit, cancelled or given
	Seconds float64 `json:"seconds"`
}

// Baselines are what simpler schedules give with the same solver, loss and
// device. One that could not be had is nil, with a warning.
type Baselines struct {
	AlwaysOn     *float64 `json:"always_on,omitempty"`
	AlwaysOnPeak *float64 `json:"always_on_peak,omitempty"` // the most at any time up to the total
	Greedy       *float64 `json:"greedy,omitempty"`
}

// Trajectory is the photon number at the start, after each step, and through the readout delay.
type Trajectory struct {
	Time        []float64 `json:"time"`
	TimeSeconds []float64 `json:"time_s,omitzero"`
	Photons     []float64 `json:"photons"`
	Objective   []float64 `json:"objective,omitempty"` // its value, unless that is the photons
}

// Sensitivity is how the objective of one schedule falls when something is off.
type Sensitivity struct {
	Errors   []float64 `json:"errors"` // relative, of one parameter at a time
	Cavity   []float64 `json:"cavity"` // the objective for each of Errors
	Atom     []float64 `json:"atom"`
	Coupling []float64 `json:"coupling"`

	Jitter        []float64 `json:"jitter"` // rms of Gaussian noise on each edge, drawn anew for each
	JitterSeconds []float64 `json:"jitter_s,omitzero"`
	JitterDraws   int       `json:"jitter_draws,omitempty"`
	JitterMean    []float64 `json:"jitter_mean"`         // the objective for each of Jitter, over the draws
	JitterP5      []float64 `json:"jitter_p5,omitempty"` // the 5th percentile: one shot in twenty gives less
	JitterWorst   []float64 `json:"jitter_worst"`        // the least of the first 32 draws, which is no bound
}

// Exported is one format's files and what they gave when they were read back.
type Exported struct {
	Format          string   `json:"format"`
	Files           []string `json:"files"`
	ReplayedPhotons float64  `json:"replayed_photons"`
	ReplayedValue   float64  `json:"replayed_value,omitempty"` // of the objective, unless that is the photons
	// MaxEdgeError is the furthest that rounding moved an edge, in seconds; in cavity units with no physical cavity.
	MaxEdgeError float64 `json:"max_edge_error_s"`
}

// Point is one combination of a sweep's values. It has a Finding or an Error.
type Point struct {
	Values map[string]any `json:"values"`
	*Finding
	Exports  []Exported `json:"exports,omitempty"`
	Error    *Error     `json:"error,omitempty"`
	Warnings []string   `json:"warnings,omitempty"` // about this point's own schedule; the result's sum them up
}

// Brief is the result without its long lists, which result.json holds whole.
func (r Result) Brief() Result {
	r.Trajectory, r.Distribution, r.Points, r.Sensitivity = Trajectory{}, nil, nil, nil
	r.Edges, r.EdgesSeconds, r.Probes = nil, nil, nil
	if r.Job.Sweep != nil {
		r.Files = []string{resultFile, sweepFile}
	}
	return r
}
