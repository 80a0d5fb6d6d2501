package job

import (
	"encoding/json"
	"reflect"
	"sync"

	"github.com/casimir/casimir/daemon/job/internal/document"
	"github.com/casimir/casimir/daemon/job/internal/keys"
	"github.com/casimir/casimir/daemon/job/internal/report"
)

// Job is a request, with the same keys in TOML and JSON. Only Time.Total and
// a coupling are required; a zero value stands for a key that is left out.
type Job struct {
	Name     string `json:"name,omitempty" jsonschema:"Free text."`
	ID       string `json:"id,omitempty" jsonschema:"Letters, digits, - and _. Submitting the same job with the same id returns the first."`
	Priority string `json:"priority,omitempty" choices:"low,normal,high" jsonschema:"Which queued job starts first. Default: normal."`

	Model       Model       `json:"model,omitzero" jsonschema:"The qubit and the cavity."`
	Time        Time        `json:"time,omitzero" jsonschema:"The grid of the control bits."`
	Objective   Objective   `json:"objective,omitzero" jsonschema:"What the schedule should make."`
	Search      Search      `json:"search,omitzero" jsonschema:"How the bits are found."`
	Constraints Constraints `json:"constraints,omitzero" jsonschema:"Limits on the bits."`
	Solver      Solver      `json:"solver,omitzero" jsonschema:"The equations that are solved."`
	Loss        Loss        `json:"loss,omitzero" jsonschema:"Lifetimes. One that is left out, or inf, is endless."`
	Robust      Robust      `json:"robust,omitzero" jsonschema:"Relative errors. Each value may lie anywhere from minus to plus its error."`
	Device      Device      `json:"device,omitzero" jsonschema:"The instrument and its lines."`
	Shots       Shots       `json:"shots,omitzero" jsonschema:"How the instrument repeats the schedule. Left out: one shot."`
	Calibrate   Calibrate   `json:"calibrate,omitzero" jsonschema:"Fit the model to measurements, or design the probes for that."`
	Export      Export      `json:"export,omitzero" jsonschema:"The files for instruments."`
	Report      Report      `json:"report,omitzero" jsonschema:"Plots and further analyses."`
	Sweep       Sweep       `json:"sweep,omitempty" jsonschema:"Keys to vary. Every combination is run."`
}

// Model is the qubit and the cavity.
type Model struct {
	Protocol string   `json:"protocol,omitempty" choices:"switch,sigmaz" jsonschema:"What bit 0 means: the coupling off, or between two σz gates. Default: switch."`
	Cavity   Quantity `json:"cavity,omitempty" jsonschema:"The cavity's frequency. Left out, or 1: everything is in cavity units."`
	Atom     Quantity `json:"atom,omitempty" bare:"ω_c" jsonschema:"The qubit's frequency. Default: the cavity's."`
	Coupling Quantity `json:"coupling,omitempty" bare:"ω_c" jsonschema:"g with the coupler on. Required, unless a coupler curve and on_level give it."`

	Anharmonicity Quantity `json:"anharmonicity,omitempty" bare:"ω_c" jsonschema:"Makes the qubit a ladder; negative for a transmon. Left out: two levels."`
	Start         string   `json:"start,omitempty" choices:"vacuum,thermal" jsonschema:"thermal: the cavity starts with loss.thermal_photons. Default: vacuum."`
}

// Time is the grid of the control bits.
type Time struct {
	Total Quantity `json:"total,omitempty" bare:"1/ω_c" jsonschema:"The length of the schedule. Required."`
	Step  Quantity `json:"step,omitempty" bare:"1/ω_c" jsonschema:"The length of one bit. Default: about 0.2/ω_c, finer when the atom is faster."`

	ReadoutDelay Quantity `json:"readout_delay,omitempty" bare:"1/ω_c" jsonschema:"How long both lines idle after the total, before everything is read. Default: 0."`
}

// Objective says what the schedule should make.
type Objective struct {
	Kind   string   `json:"kind,omitempty" choices:"photons,fock,squeezing,cat" jsonschema:"What is maximised. Default: photons."`
	Number *int     `json:"number,omitempty" jsonschema:"The photons of a Fock state."`
	Size   *float64 `json:"size,omitempty" jsonschema:"|α|² of a cat."`
}

// Search says how the bits are found.
type Search struct {
	Method    string      `json:"method,omitempty" choices:"auto,pga,greedy,exhaustive,given" jsonschema:"Default: given with bits, pga with a width, otherwise auto."`
	Width     *int        `json:"width,omitempty" jsonschema:"Sequences that pga keeps. Default: 4096."`
	Bits      Bits        `json:"bits,omitempty" jsonschema:"The sequence for the method given, first step leftmost."`
	Edges     *[]Quantity `json:"edges,omitempty" bare:"1/ω_c" jsonschema:"With bits: the switching times of a refined schedule, as a result's edges gives them."`
	TimeLimit Quantity    `json:"time_limit,omitempty" bare:"s" jsonschema:"Wall clock for the whole job, in seconds if bare. The best so far is returned."`
	Seed      *int64      `json:"seed,omitempty" jsonschema:"Of auto's random choices. Default: 1."`
	Refine    *bool       `json:"refine,omitempty" jsonschema:"Move the switching times off the step grid. Default: false."`
}

// Constraints limit the bits.
type Constraints struct {
	OnSteps     *int     `json:"on_steps,omitempty" jsonschema:"Exactly this many ones."`
	MinRun      Quantity `json:"min_run,omitempty" bare:"1/ω_c" jsonschema:"The shortest run, the first and last too."`
	MaxSwitches *int     `json:"max_switches,omitempty" jsonschema:"The most changes between neighbouring bits."`
}

// Solver names the equations that are solved.
type Solver struct {
	Backend string `json:"backend,omitempty" choices:"exact,cumulant" jsonschema:"Default: exact."`
	Levels  *int   `json:"levels,omitempty" jsonschema:"Photon numbers kept. Default: chosen and checked automatically."`

	QubitLevels *int `json:"qubit_levels,omitempty" jsonschema:"Levels kept of an anharmonic qubit. Default: chosen and checked automatically."`
}

// Loss holds lifetimes.
type Loss struct {
	CavityT1       Quantity `json:"cavity_t1,omitempty" bare:"1/ω_c" endless:"true" jsonschema:"The lifetime of a photon."`
	AtomT1         Quantity `json:"atom_t1,omitempty" bare:"1/ω_c" endless:"true" jsonschema:"The qubit's energy lifetime."`
	AtomT2         Quantity `json:"atom_t2,omitempty" bare:"1/ω_c" endless:"true" jsonschema:"The qubit's coherence time. Default and most: twice atom_t1."`
	ThermalPhotons *float64 `json:"thermal_photons,omitempty" jsonschema:"The mean photon number of the cavity's bath. Default: 0."`
}

// Robust holds relative errors of the model.
type Robust struct {
	Cavity   *float64 `json:"cavity,omitempty" jsonschema:"Relative error of the cavity's frequency."`
	Atom     *float64 `json:"atom,omitempty" jsonschema:"Relative error of the qubit's frequency."`
	Coupling *float64 `json:"coupling,omitempty" jsonschema:"Relative error of the coupling."`
	Points   *int     `json:"points,omitempty" jsonschema:"Equally spaced values of each error, in place of the whole band. 3 gives minus, zero and plus its size."`
	Goal     string   `json:"goal,omitempty" choices:"mean,worst" jsonschema:"What is maximised. Default: mean."`
}

// Device is an instrument and its lines. A profile file holds the same keys.
type Device struct {
	Profile     string `json:"profile,omitempty" jsonschema:"A built-in profile or one of the daemon's own. Other keys override it."`
	Description string `json:"description,omitempty" jsonschema:"Free text."`
	Format      string `json:"format,omitempty" jsonschema:"The instrument's own export format."`
	Instrument  string `json:"instrument,omitempty" jsonschema:"The model within that format. Default: one that plays the sample rate."`

	SampleRate    Quantity `json:"sample_rate,omitempty" bare:"ω_c" jsonschema:"Samples a second."`
	MinSamples    *int     `json:"min_samples,omitempty" jsonschema:"The shortest waveform."`
	Granularity   *int     `json:"granularity,omitempty" jsonschema:"A waveform's length is a multiple of this."`
	MemorySamples *int     `json:"memory_samples,omitempty" jsonschema:"The longest waveform."`
	DACBits       *int     `json:"dac_bits,omitempty" jsonschema:"Default: no rounding."`
	FullScale     Quantity `json:"full_scale,omitempty" jsonschema:"The volts at the level 1, so that levels can be given in volts."`
	ShortestRun   Quantity `json:"shortest_run,omitempty" bare:"1/ω_c" jsonschema:"The least time between two edges."`

	CouplerChannel *int     `json:"coupler_channel,omitempty" jsonschema:"The coupler's output, counted from 1. Default: 1."`
	ZChannel       *int     `json:"z_channel,omitempty" jsonschema:"The z line's output. Default: 2."`
	TriggerMarker  *int     `json:"trigger_marker,omitempty" jsonschema:"A marker that is high while the schedule plays. Default: none."`
	CouplerDelay   Quantity `json:"coupler_delay,omitempty" bare:"1/ω_c" jsonschema:"From output to qubit. Only the difference of the two delays matters, and the export makes up for it."`
	ZDelay         Quantity `json:"z_delay,omitempty" bare:"1/ω_c" jsonschema:"The same for the z line."`

	OnLevel          *float64 `json:"on_level,omitempty" volts:"true" jsonschema:"A fraction of full scale, or volts. Default: 1, or from the coupler curve."`
	OffLevel         *float64 `json:"off_level,omitempty" volts:"true" jsonschema:"Default: 0, or where the coupler curve is weakest."`
	RiseTime         Quantity `json:"rise_time,omitempty" bare:"1/ω_c" jsonschema:"Of the coupler line, 10 to 90 %."`
	ResidualCoupling Quantity `json:"residual_coupling,omitempty" bare:"ω_c" jsonschema:"g with the coupler off."`
	AtomShift        Quantity `json:"atom_shift,omitempty" bare:"ω_c" jsonschema:"Of the qubit's frequency, with the coupler on."`
	CavityShift      Quantity `json:"cavity_shift,omitempty" bare:"ω_c" jsonschema:"Of the cavity's frequency, with the coupler on."`

	ZGate     string   `json:"z_gate,omitempty" choices:"flux,phase" jsonschema:"A pulse on the z line, or the coupler inverted. Default: flux."`
	ZDuration Quantity `json:"z_duration,omitempty" bare:"1/ω_c" jsonschema:"Of a flux pulse. Default: two samples."`
	ZLevel    *float64 `json:"z_level,omitempty" volts:"true" jsonschema:"The level at which a flux pulse is a σz gate. Default: 1."`
	ZOffLevel *float64 `json:"z_off_level,omitempty" volts:"true" jsonschema:"The z line's idle level. Default: 0."`
	ZRiseTime Quantity `json:"z_rise_time,omitempty" bare:"1/ω_c" jsonschema:"Of the z line, 10 to 90 %."`

	Settling      *[]SettlingTerm `json:"settling,omitempty" jsonschema:"The coupler line's step response is 1 + Σ amplitude·exp(−t/time)."`
	ZSettling     *[]SettlingTerm `json:"z_settling,omitempty" jsonschema:"The same for the z line."`
	SettlingForm  string          `json:"settling_form,omitempty" choices:"sum,cascade" jsonschema:"cascade: each term is a stage of its own. Default: sum."`
	StepResponse  *Table          `json:"step_response,omitempty" table:"step_response" jsonschema:"The coupler line's measured time and response, in place of settling."`
	ZStepResponse *Table          `json:"z_step_response,omitempty" table:"step_response" jsonschema:"The same for the z line."`
	CouplerCurve  *Table          `json:"coupler_curve,omitempty" table:"coupler_curve" jsonschema:"The coupler's measured level and coupling, and if known atom_shift and cavity_shift."`
	Predistortion string          `json:"predistortion,omitempty" choices:"none,samples,instrument" jsonschema:"Undo the settling in the samples, or with the instrument's own filters. Default: none."`

	Volts Volts `json:"-"`
}

// SettlingTerm is one exponential of a line's step response.
type SettlingTerm struct {
	Amplitude float64  `json:"amplitude" jsonschema:"As a fraction of the step; negative where the line creeps up to its level."`
	Time      Quantity `json:"time,omitempty" bare:"1/ω_c" jsonschema:"The time constant."`
}

// Shots says how the instrument repeats the schedule.
type Shots struct {
	Count         *int     `json:"count,omitempty" jsonschema:"How many shots; 0: until stopped. Default: 1."`
	Period        Quantity `json:"period,omitempty" bare:"1/ω_c" jsonschema:"From the start of one shot to the start of the next."`
	TriggerInput  *int     `json:"trigger_input,omitempty" jsonschema:"In place of a period: each shot waits for this input, counted from 1."`
	ReadoutMarker *int     `json:"readout_marker,omitempty" jsonschema:"A marker that rises when the qubit is ready to be read. Default: none."`
	ReadoutWidth  Quantity `json:"readout_width,omitempty" bare:"1/ω_c" jsonschema:"How long that marker stays high."`
}

// Export names the files for instruments.
type Export struct {
	Formats   []string `json:"formats,omitzero" jsonschema:"Default: schedule, csv and the device's own format; none for a sweep."`
	Tolerance *float64 `json:"tolerance,omitempty" jsonschema:"The largest relative gap between promised and replayed photons, or values of the objective. Default: 0.01."`
}

// Report asks for plots and further analyses.
type Report struct {
	Plots       *bool    `json:"plots,omitempty" jsonschema:"Default: true."`
	Sensitivity *bool    `json:"sensitivity,omitempty" jsonschema:"How the objective falls under parameter errors and timing jitter. Default: false."`
	Jitter      Quantity `json:"jitter,omitempty" bare:"1/ω_c" jsonschema:"The largest rms jitter of an edge that is tried. Default: one step."`
	Wigner      *bool    `json:"wigner,omitempty" jsonschema:"Plot the cavity's Wigner function. Default: false for the photons, and among the plots for another objective."`
}

// Quantity is a bare number, "0.1", or a number and its unit, "25 MHz".
type Quantity string

// MarshalJSON writes a bare number without quotes.
func (q Quantity) MarshalJSON() ([]byte, error) {
	if q != "" && (q[0] == '-' || q[0] >= '0' && q[0] <= '9') && json.Valid([]byte(q)) {
		return []byte(q), nil
	}
	return json.Marshal(string(q))
}

// UnmarshalJSON reads what MarshalJSON writes.
func (q *Quantity) UnmarshalJSON(data []byte) error {
	var number json.Number
	if json.Unmarshal(data, &number) == nil && number != "" {
		*q = Quantity(number)
		return nil
	}
	return json.Unmarshal(data, (*string)(q))
}

// Bits is a string of 0 and 1.
type Bits string

// UnmarshalJSON reads a job as Parse does.
func (j *Job) UnmarshalJSON(data []byte) error {
	*j = Job{}
	if string(data) == "null" {
		return nil
	}
	return DecodeFile(data, j)
}

// jobKeys gives the member of Job for each dotted key.
var jobKeys = sync.OnceValue(func() keys.Fields { return document.Leaves(reflect.TypeFor[Job]()) })

func (j Job) keys() keys.Set { return jobKeys().Of(j) }

func (j Job) caption() string { return report.Caption(j.keys(), j.Sweep.has) }
