package job

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/BurntSushi/toml"
	"gonum.org/v1/gonum/floats"

	"github.com/casimir/casimir/daemon/job/internal/calibrate"
	"github.com/casimir/casimir/daemon/job/internal/cost"
	"github.com/casimir/casimir/daemon/job/internal/plots"
	"github.com/casimir/casimir/daemon/job/internal/report"
	"github.com/casimir/casimir/daemon/job/internal/resolve"
	"github.com/casimir/casimir/daemon/job/internal/units"
	"github.com/casimir/casimir/daemon/job/internal/warning"
	"github.com/casimir/casimir/sequencer"
	"github.com/casimir/casimir/sim"
)

// unfixed is the sigma, as a share of the range, at which the data has added little to what was known.
const (
	unfixed       = 1.0 / 3
	unfixedAdvice = "it hardly acts on the probes, or acts as another free value does, so measure it in another way and leave it out"
)

// fitWork fits the free values to the data, and then runs the job on the fitted model.
type fitWork struct {
	calibration
	rows    []calibrate.Row
	seconds []float64 // to fit, predict the rows, run the job and find its sigma
}

func planFit(c calibration, data Table) (work, cost.Estimate, error) {
	rows, err := c.readRows(data)
	if err != nil {
		return nil, cost.Estimate{}, err
	}
	seconds, err := calibrate.FitSeconds(c.problem, rows)
	play, _ := c.own.PlayCost(true)
	play, e := play/calibrate.SolveSpeedup, cost.Of(c.own, true)
	w := fitWork{c, rows, []float64{seconds, play * float64(len(rows)), e.Seconds(), play * calibrate.SpreadDraws}}
	e.Rest += floats.Sum(w.seconds) - e.Seconds()
	return w, e, err
}

// readRows takes the qubit's columns where the table has those of the photons too. Package tables has checked each cell.
func (c calibration) readRows(data Table) (rows []calibrate.Row, err error) {
	if data.Rows() <= len(c.free) {
		return nil, errorf(InvalidJob, "calibrate.data", "the table ends at row %d, and needs more rows than the %d free values: measure more probes, or free fewer values", data.Rows(), len(c.free))
	}
	shares, shots, photons, sigmas := data.Floats("atom_excitation"), data.Floats("shots"), data.Floats("photons"), data.Floats("sigma")
	for i, text := range data.Texts("bits") {
		var row calibrate.Row
		if row.Bits, err = sim.ParseBits(text); err == nil {
			_, err = c.probe(row.Bits)
		}
		switch steps := c.own.Problem.Steps; {
		case len(row.Bits) > steps:
			return nil, errorf(InvalidJob, "calibrate.data", "%s has %d bits, so it is no probe of this job, which has %d steps: use the job that designed the probes", rowName(i, text), len(row.Bits), steps)
		case err != nil:
			return nil, errorf(InvalidJob, "calibrate.data", "%s is no probe of this job, whose device cannot play it (%v): use the job that designed the probes", rowName(i, text), AsError(err))
		case shares != nil:
			row.Value, row.Shots = shares[i], shots[i]
		default:
			row.Value, row.Sigma = photons[i], sigmas[i]
		}
		rows = append(rows, row)
	}
	return rows, nil
}

func rowName(i int, bits string) string {
	const shown = 24
	if len(bits) > shown {
		bits = bits[:shown] + "…"
	}
	return fmt.Sprintf("row %d (%s)", i+1, bits)
}

func (w fitWork) run(ctx context.Context, o Options) (*Output, error) {
	phases := o.split(w.seconds...)
	estimate, err := calibrate.Fit(ctx, w.problem, w.rows, phases[0].ofCalibration(Progress{Stage: "fit"}))
	if err != nil {
		return nil, blameRanges(err)
	}
	// A delay this near to 0 would be refused as a slip of units.
	for i, v := range w.free {
		if _, isDelay := delaySigns[v.key]; isDelay && math.Abs(v.at(estimate.Point[i]).Value) < 1e-3*v.reach {
			estimate.Point[i] = -v.centre.Value / v.reach
		}
	}
	fitted, err := w.predict(ctx, estimate.Point, phases[1].ofCalibration(Progress{Stage: "fit"}))
	if err != nil {
		return nil, blameRanges(err)
	}
	agreement := calibrate.Compare(w.rows, fitted, len(w.free))
	summary, warnings := w.judge(estimate, agreement, fitted)

	plan, err := planSingle(w.with(estimate.Point), w.limits)
	if e := AsError(err); e != nil {
		return nil, errorf(e.Code, e.Field, "with the fitted values (%s): %s", describe(summary.Parameters), e.Message)
	}
	out, err := plan.work.run(ctx, phases[2])
	if err != nil {
		return nil, err
	}
	r := &out.Result
	r.Calibration, r.PhotonsSigma = summary, new(r.Photons)
	if summary.Agrees {
		reporting := phases[3].ofCalibration(Progress{Stage: "report", Photons: r.Photons})
		if err := w.propagate(ctx, r, plan.work.(singleWork).resolved.Experiment, estimate, reporting); err != nil {
			if ctx.Err() != nil {
				err = errors.New("the job was cancelled")
			}
			warnings = append(warnings, fmt.Sprintf("photons_sigma could not be worked out, and is set to all of the photons: %v", err))
		}
	}
	calibrated, err := calibratedFile(plan.job, *summary)
	out.Files = append(out.Files, File{"calibrated.toml", calibrated}, File{"calibration.csv", w.table(fitted)})
	r.Warnings = slices.Concat(warnings, warning.Join(w.warnings, r.Warnings))
	if w.own.Report.Plots && ctx.Err() == nil {
		files, failures := report.Draw(1, w.figure(fitted, *summary))
		out.Files, r.Warnings = append(out.Files, filesOf(files, "")...), append(r.Warnings, failures...)
	}
	return out, err
}

// predict gives what the model at a point expects of each row.
func (w fitWork) predict(ctx context.Context, point []float64, o calibrate.Options) ([]float64, error) {
	values := make([]float64, len(w.rows))
	return values, o.Each(len(w.rows), func(i int) error {
		sent, err := w.probe(w.rows[i].Bits)
		if err != nil {
			return err
		}
		values[i], err = w.outcomeAt(ctx, sent, func(o sim.Outcome) float64 {
			if w.rows[i].Shots == 0 {
				return o.Photons
			}
			return w.problem.Readout.Share(o.AtomExcitation)
		})(point)
		return err
	})
}

func photonsOf(o sim.Outcome) float64 { return o.Photons }

// outcomeAt gives the function from a point to one number that the sequence leaves behind there.
func (f family) outcomeAt(ctx context.Context, sent sequencer.Sequence, number func(sim.Outcome) float64) func(point []float64) (float64, error) {
	return func(point []float64) (float64, error) {
		x, receive, err := f.receive(point)
		if err != nil {
			return 0, err
		}
		drive, err := receive(sent)
		if err != nil {
			return 0, err
		}
		outcome, err := calibrate.Solve(ctx, x.Problem.Model, drive, sim.Options{MaxLevels: f.own.Problem.MaxLevels, Objective: x.Objective.Function})
		return number(outcome), err
	}
}

func (w fitWork) judge(e calibrate.Estimate, a calibrate.Agreement, fitted []float64) (c *Calibration, warnings []string) {
	c = &Calibration{Chi2PerDOF: a.Chi2PerDOF, Agrees: a.Agrees}
	warn := func(format string, args ...any) { warnings = append(warnings, fmt.Sprintf(format, args...)) }
	if worst := w.rows[a.Worst]; !a.Agrees {
		warn("the model does not explain the data, so trust neither the fitted values nor the photons: χ² is %.3g per degree of freedom, and %s has %.4g where the fit has %.4g ± %.2g; "+
			"check the data and the readout errors, widen the ranges, or add and free what the model lacks, such as loss, settling, a shift or an anharmonicity",
			a.Chi2PerDOF, rowName(a.Worst, worst.Bits.String()), worst.Value, fitted[a.Worst], worst.Noise(fitted[a.Worst]))
	}
	var rival []Parameter
	for i, v := range w.free {
		p := v.parameter(e.Point[i], e.Sigma(i))
		switch {
		case a.Agrees && e.Sigma(i) > unfixed:
			warn("the data does not fix %s: ± %s is much of its range; %s", v.key, p.Sigma, unfixedAdvice)
		case math.Abs(e.Point[i]) > 0.999:
			warn("%s ends at the bound of its range, %s, and the true value may lie beyond: widen the range", v.key, v.at(e.Point[i]).Rounded(4))
		}
		if !a.Agrees {
			p = v.parameter(e.Point[i], 1)
		} else if other := e.Rival(); other != nil {
			rival = append(rival, v.parameter(other[i], 0))
		}
		c.Parameters = append(c.Parameters, p)
	}
	if rival != nil {
		warn("other values explain the data nearly as well (%s), and the sigmas allow for them: measure more probes, also short ones", describe(rival))
	}
	return c, warnings
}

func describe(parameters []Parameter) string {
	var parts []string
	for _, p := range parameters {
		parts = append(parts, fmt.Sprintf("%s = %s", p.Key, units.Of(string(p.Value)).Rounded(6)))
	}
	return strings.Join(parts, ", ")
}

// propagate plays the result's schedule, as it is exported for the fitted values, on the devices that the data allows.
func (w fitWork) propagate(ctx context.Context, r *Result, x *resolve.Experiment, e calibrate.Estimate, o calibrate.Options) error {
	bits, _ := sim.ParseBits(r.Bits) // the result has just been made
	sent, err := x.Sequence(x.Schedule(bits, r.Edges))
	if err != nil {
		return err
	}
	_, sigma, err := e.Spread(o, w.outcomeAt(ctx, sent, photonsOf))
	if err != nil {
		return err
	}
	if r.PhotonsSigma = &sigma; x.Objective != resolve.Photons {
		if _, sigma, err := e.Spread(calibrate.Options{Workers: o.Workers}, w.outcomeAt(ctx, sent, func(o sim.Outcome) float64 { return o.Value })); err == nil {
			r.Calibration.ObjectiveSigma = &sigma
		}
	}
	return nil
}

// calibratedFile is the fitted job in TOML. It has no id, which would make a daemon take it for the calibration.
func calibratedFile(j Job, c Calibration) ([]byte, error) {
	var text bytes.Buffer
	if fmt.Fprintf(&text, "# Calibrated, with χ² = %.3g per degree of freedom.\n", c.Chi2PerDOF); !c.Agrees {
		text.WriteString("# THE MODEL DOES NOT EXPLAIN THE DATA: do not trust these values.\n")
	}
	for _, p := range c.Parameters {
		fmt.Fprintf(&text, "#   %s = %s ± %s\n", p.Key, units.Of(string(p.Value)).Rounded(6), p.Sigma)
	}
	j.ID = ""
	data, err := json.Marshal(j)
	if err != nil {
		return nil, err
	}
	var tables map[string]any
	decoder, encoder := json.NewDecoder(bytes.NewReader(data)), toml.NewEncoder(&text)
	decoder.UseNumber()
	if encoder.Indent, err = "", decoder.Decode(&tables); err == nil {
		err = encoder.Encode(tables)
	}
	return text.Bytes(), err
}

// table repeats the data beside the fit. It can be given as data again, since the result may replace the folder that held the data.
func (w fitWork) table(fitted []float64) []byte {
	text := []byte("row,bits,atom_excitation,shots,fitted,residual\n")
	if w.rows[0].Shots == 0 {
		text = []byte("row,bits,photons,sigma,fitted,residual\n")
	}
	for i, row := range w.rows {
		text = fmt.Appendf(text, "%d,b%s,%v,%v,%.9g,%.2f\n", i+1, row.Bits, row.Value, max(row.Shots, row.Sigma), fitted[i], (row.Value-fitted[i])/row.Noise(fitted[i]))
	}
	return text
}

func (w fitWork) figure(fitted []float64, c Calibration) report.Figure {
	d := plots.CalibrationData{Title: w.job.Name, Quantity: "share of ones", Fitted: fitted}
	if d.Note = fmt.Sprintf("χ² = %.3g per degree of freedom: the model explains the data", c.Chi2PerDOF); !c.Agrees {
		d.Note = strings.Replace(d.Note, "explains", "does NOT explain", 1)
	}
	for i, row := range w.rows {
		if d.Measured, d.Noise = append(d.Measured, row.Value), append(d.Noise, row.Noise(fitted[i])); row.Shots == 0 {
			d.Quantity = "photons"
		}
	}
	return report.Figure{Name: "calibration", Draw: func() (plots.Image, error) { return plots.Calibration(d) }}
}
