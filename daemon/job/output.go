package job

import (
	"bytes"
	"encoding/json"
	"fmt"
	"path"
	"slices"

	"github.com/casimir/casimir/daemon/job/internal/evaluate"
	"github.com/casimir/casimir/daemon/job/internal/report"
	"github.com/casimir/casimir/daemon/job/internal/resolve"
	"github.com/casimir/casimir/exporters"
	"github.com/casimir/casimir/sim"
)

// findingOf states an evaluation in the keys of a result. The search took that many seconds.
func findingOf(e *evaluate.Evaluation, seconds float64) *Finding {
	x, o := e.Experiment, e.Outcome
	edges := x.Edges(e.Found.Bits, e.Sequence.Schedule())
	f := &Finding{
		Bits: e.Found.Bits.String(), Edges: edges, EdgesSeconds: x.Scale.Seconds(edges),
		Objective: &ObjectiveValue{Kind: x.Objective.Kind, Value: o.Value},
		Photons:   o.Photons, IdealPhotons: e.IdealPhotons, LosslessPhotons: e.LosslessPhotons, ExactPhotons: e.ExactPhotons,
		AtomExcitation: o.AtomExcitation, Leakage: o.Leakage, Levels: o.Levels, TruncationError: o.TruncationError,
		Search: SearchReport{Method: string(x.Settings.Method), Stop: string(e.Found.Stop), Seconds: seconds},
	}
	if x.Problem.Backend != sim.Cumulant {
		f.MandelQ = new(o.MandelQ)
	}
	if ground := 1 - o.AtomExcitation; x.Objective.Kind == "cat" && o.Levels > 0 && ground > 0 {
		f.Objective.GroundProbability, f.Objective.FidelityGivenGround = &ground, new(o.Value/ground)
	}
	if x.Problem.Model.Anharmonicity != 0 {
		f.QubitLevels = o.QubitLevels
	}
	if e.Spread != nil {
		f.Robust = &RobustPhotons{Mean: e.Spread.Mean, Worst: e.Spread.Worst}
	}
	return f
}

// trajectoryOf keeps the readings at the ends of steps, and those like them in the readout delay.
func trajectoryOf(e *evaluate.Evaluation) (t Trajectory) {
	for i := 0; i < len(e.Times); i += e.PerStep {
		t.Time, t.Photons = append(t.Time, e.Times[i]), append(t.Photons, e.Outcome.Trajectory[i])
		if e.Experiment.Objective != resolve.Photons {
			t.Objective = append(t.Objective, e.Outcome.Values[i])
		}
	}
	t.TimeSeconds = e.Experiment.Scale.Seconds(t.Time)
	return t
}

func budgetOf(items []report.BudgetItem) (budget []BudgetItem) {
	for _, item := range items {
		budget = append(budget, BudgetItem(item))
	}
	return budget
}

// exportsOf lists the evaluation's exports as they lie in a folder, which may be "".
func exportsOf(e *evaluate.Evaluation, folder string) (exports []Exported) {
	for _, export := range e.Exports {
		names := make([]string, len(export.Files))
		for i, name := range export.Files {
			names[i] = path.Join(folder, name)
		}
		export.Files = names
		exports = append(exports, Exported(export))
	}
	return exports
}

func filesOf(written []exporters.File, folder string) (files []File) {
	for _, file := range written {
		files = append(files, File{path.Join(folder, file.Name), file.Data})
	}
	return files
}

// cumulantWarning gives the size of the cumulant equations' error where it is largest. It is nil for other solvers.
func cumulantWarning(findings ...*Finding) []string {
	var warning []string
	widest, where := -1.0, ""
	for i, f := range findings {
		if f == nil || f.ExactPhotons == nil || evaluate.Gap(f.Photons, *f.ExactPhotons) <= widest {
			continue
		}
		if widest = evaluate.Gap(f.Photons, *f.ExactPhotons); len(findings) > 1 {
			where = fmt.Sprintf("at worst, at point %d, ", i)
		}
		warning = []string{fmt.Sprintf("the cumulant equations are approximate: %sthe exact solver gives %.6g photons, so they are off by %.2g %%",
			where, *f.ExactPhotons, 100*widest)}
	}
	return warning
}

// finish adds to a work's output what the step responses' fits have to show, and result.json, which lists every file.
func (p *Plan) finish(out *Output, err error) (*Output, error) {
	if err != nil {
		return nil, err
	}
	r, files := out.Result, out.Files
	r.Warnings = slices.Concat(p.fits.warnings, r.Warnings)
	if *p.job.Report.Plots {
		plots, warnings := report.Draw(1, p.fits.figures...)
		files, r.Warnings = append(files, filesOf(plots, "")...), append(r.Warnings, warnings...)
	}
	if r.Job.Device.FullScale == r.Job.profileFullScale() {
		r.Job.Device.FullScale = ""
	}
	r.Schema, r.Version, r.Files = resultSchema, Version, []string{resultFile}
	r.Exports, r.Warnings = append([]Exported{}, r.Exports...), append([]string{}, r.Warnings...) // lists, and never null
	for _, file := range files {
		r.Files = append(r.Files, file.Name)
	}
	var compact, data bytes.Buffer
	encoder := json.NewEncoder(&compact)
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(r); err != nil {
		return nil, errorf(NotConverged, "", "the result holds a value that is not a finite number: %v", err)
	}
	_ = json.Indent(&data, compact.Bytes(), "", " ") // it was just encoded
	return &Output{r, append([]File{{resultFile, data.Bytes()}}, files...)}, nil
}
