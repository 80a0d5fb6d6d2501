package job

import (
	"context"
	"errors"
	"reflect"

	"github.com/casimir/casimir/daemon/job/internal/document"
)

// Calibrate asks for probes to measure, or fits the model to what they gave.
type Calibrate struct {
	Free          Free      `json:"free,omitempty" jsonschema:"The keys to fit, and how far each may be from the job's value."`
	ReadoutErrors []float64 `json:"readout_errors,omitempty" jsonschema:"The chances that g reads 1, and that any other level reads 0."`
	Probes        *int      `json:"probes,omitempty" jsonschema:"Design this many schedules to measure."`
	Data          *Table    `json:"data,omitempty" table:"data" jsonschema:"What the probes gave."`
}

// Free gives a relative range to each key that is fitted.
type Free map[string]float64

// Probe is a schedule to measure, and what the job's own model expects of it.
type Probe struct {
	Bits           string  `json:"bits"`
	Photons        float64 `json:"photons"`
	AtomExcitation float64 `json:"atom_excitation"`
}

// Calibration is the fit of the model to the data.
type Calibration struct {
	Chi2PerDOF float64 `json:"chi2_per_dof"`
	Agrees     bool    `json:"agrees"`
}

var errNoCalibration = errorf(InvalidJob, "calibrate", "this version cannot calibrate: leave the table out")

func readFree(*document.Node, reflect.StructTag) (any, error) { return nil, errors.ErrUnsupported }

func planCalibration(Site, Job) (*Plan, error) { return nil, errNoCalibration }

func verifyProbes(context.Context, string, Result) ([]Verdict, error) { return nil, errNoCalibration }
