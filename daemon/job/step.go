package job

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/casimir/casimir/daemon/job/internal/keys"
	"github.com/casimir/casimir/daemon/job/internal/plots"
	"github.com/casimir/casimir/daemon/job/internal/report"
	"github.com/casimir/casimir/daemon/job/internal/stepfit"
	"github.com/casimir/casimir/daemon/job/internal/units"
)

// fitDigits is how many digits of a fitted value a job keeps.
const fitDigits = 6

// stepFits is what the fits of a job's step responses add to its output.
type stepFits struct {
	warnings []string
	figures  []report.Figure
}

// fittedTrace is one line's trace and its fit. Times are in seconds, or in cavity units where the table has no unit.
type fittedTrace struct {
	stepfit.Fit
	name, riseKey string // "z_step_response", "device.z_rise_time"
	dimension     units.Dimension
	times, values []float64
}

// fitSteps replaces each step response by the settling and the rise time that fit it.
// The fit depends on no key that a sweep may vary, so one serves all points.
func fitSteps(j Job) (_ Job, fits stepFits, err error) {
	d := &j.Device
	for _, line := range []struct {
		prefix   string
		table    **Table
		settling **[]SettlingTerm
		rise     *Quantity
	}{{"", &d.StepResponse, &d.Settling, &d.RiseTime}, {"z_", &d.ZStepResponse, &d.ZSettling, &d.ZRiseTime}} {
		if *line.table == nil {
			continue
		}
		f, err := j.fitTrace(line.prefix, **line.table)
		if err != nil {
			return j, fits, err
		}
		fits.warnings = append(fits.warnings, f.warnings(j)...)
		fits.figures = append(fits.figures, report.Figure{Name: f.name, Draw: f.draw})
		terms := []SettlingTerm{}
		for _, term := range f.Settling.Terms {
			terms = append(terms, SettlingTerm{units.Quantity{Value: term.Amplitude}.Rounded(fitDigits).Value, Quantity(f.time(term.Time, fitDigits).String())})
		}
		*line.table, *line.settling = nil, &terms
		if f.Tau > 0 && *line.rise == "" && !j.Sweep.has(f.riseKey) {
			*line.rise = Quantity(f.time(f.riseTime(), fitDigits).String())
		}
	}
	return j, fits, nil
}

func (j Job) fitTrace(prefix string, t Table) (f fittedTrace, err error) {
	f = fittedTrace{name: prefix + "step_response", riseKey: "device." + prefix + "rise_time", times: t.Floats("time"), values: t.Floats("response")}
	key, r := "device."+f.name, &keys.Reader{Set: j.keys()}
	// A profile that is checked alone has no cavity, and a sweep has one for each point.
	if j.Time.Total != "" || j.Sweep != nil {
		if r.Scale = r.Cavity(); j.Sweep.has("model.cavity") {
			r.Scale = 1
		}
		t.CheckUnit(r, key, "time")
	}
	switch {
	case r.Has("device." + prefix + "settling"):
		r.Refuse(key, "it takes the place of device.%ssettling: keep one of the two", prefix)
	case j.Sweep.has("device.settling_form"):
		r.Refuse(key, "a sweep of device.settling_form would change what the fitted terms mean: sweep it with the terms given as settling")
	}
	if r.Err != nil {
		return f, r.Err
	}
	for _, q := range t.Numbers("time") {
		f.dimension = max(f.dimension, q.Unit.Dimension) // a bare 0 may stand among times with units
	}
	known := f.inOwnUnits(r.Quantity(f.riseKey), r.Scale) / math.Log(9)
	if f.Fit, err = stepfit.Trace(f.times, f.values, stepfit.Options{Tau: known, Cascade: j.Device.SettlingForm == "cascade"}); err != nil {
		return f, errorf(InvalidJob, key, "%v", err)
	}
	return f, nil
}

// inOwnUnits converts one of the job's times. It is 0 for one that cannot be converted.
func (f fittedTrace) inOwnUnits(q units.Quantity, scale units.Scale) float64 {
	if q.Unit.Dimension == units.Bare && scale > 1 {
		return q.Value / float64(scale)
	} else if q.Unit.Dimension != f.dimension {
		return 0
	}
	return q.Base()
}

func (f fittedTrace) time(t float64, digits int) units.Quantity {
	if f.dimension == units.Bare {
		return units.Scale(0).Time(t, digits)
	}
	return units.Scale(1).Time(t, digits)
}

// riseTime is from 10 to 90 %.
func (f fittedTrace) riseTime() float64 { return f.Tau * math.Log(9) }

func (f fittedTrace) warnings(j Job) (warnings []string) {
	warn := func(format string, args ...any) {
		warnings = append(warnings, "device."+f.name+" "+fmt.Sprintf(format, args...))
	}
	r := &keys.Reader{Set: j.keys()}
	scale, end := r.Cavity(), f.times[len(f.times)-1]
	if f.Poor() {
		worst := ""
		if f.Worst > 0 {
			worst = fmt.Sprintf(", and is off by %.2g %% at %s after the step", 100*f.Worst, f.time(f.WorstAt, 3))
		}
		warn("has a poor fit: it leaves %.2g of the step rms where the noise is %.2g%s. Real exponentials cannot follow ringing or echoes, "+
			"so the line is not what was simulated: see plots/%s.png", f.Residual, f.Noise, worst, f.name)
	}
	if f.EdgeMisfit > 0 {
		warn("has an edge that one pole cannot follow: the fit is off by up to %.2g %% there, and has the edge's own rise time, %s",
			100*f.EdgeMisfit, f.time(f.riseTime(), 3))
	}
	schedule := f.inOwnUnits(j.longest("time.total"), scale) + f.inOwnUnits(j.longest("time.readout_delay"), scale)
	if length := end - f.Start; length < schedule*(1-1e-6) {
		warn("is shorter than the schedule: it ends %s after the step, and the schedule lasts %s. Slower settling goes unseen: measure a longer trace",
			f.time(length, 3), f.time(schedule, 3))
	}
	if left := (f.Curve([]float64{end})[0]-f.Baseline)/f.Height - 1; math.Abs(left) > 0.01 {
		warn("has not settled: it ends %.2g %% from the fit's final value, which is therefore uncertain. Measure a longer trace", 100*math.Abs(left))
	}
	if !f.HasBaseline && (math.Abs(f.Height-1) > 0.2 || math.Abs(f.Start) > 1e-6*(end-f.Start)) {
		warn("shows no baseline, so the step is taken to go from 0 to %.3g and to start at %s. If it does not, include samples from before the step",
			f.Height, f.time(f.Start, 3))
	}
	if given := f.inOwnUnits(r.Quantity(f.riseKey), scale); f.Tau > 0 && r.Has(f.riseKey) && math.Abs(f.riseTime()-given) > 0.25*f.riseTime() {
		warn("shows another rise: %s, where %s is %s. The job's is used: leave it out to use the trace's", f.time(f.riseTime(), 3), f.riseKey, r.Text(f.riseKey))
	}
	return warnings
}

// longest is the key's time, or the longest that the sweep gives it.
func (j Job) longest(key string) units.Quantity {
	times := []units.Quantity{j.keys().Quantity(key)}
	for _, axis := range j.Sweep {
		if axis.Key == key {
			times = append(times, units.Of(string(axis.Range.From)), units.Of(string(axis.Range.To)))
			for _, value := range axis.Values {
				times = append(times, units.Of(fmt.Sprint(value)))
			}
		}
	}
	return slices.MaxFunc(times, func(a, b units.Quantity) int { return cmp.Compare(a.Base(), b.Base()) })
}

func (f fittedTrace) draw() (plots.Image, error) {
	unit, factor := "1/ω_c", 1.0
	if f.dimension == units.Time {
		unit, factor = units.Scale(1).Axis(f.times[len(f.times)-1] - f.Start)
	}
	d := plots.StepData{Title: "device." + f.name, TimeLabel: "time after the step (" + unit + ")"}
	for i, fitted := range f.Curve(f.times) {
		d.Times = append(d.Times, (f.times[i]-f.Start)*factor)
		d.Measured, d.Fit = append(d.Measured, (f.values[i]-f.Baseline)/f.Height), append(d.Fit, (fitted-f.Baseline)/f.Height)
	}
	if f.Tau > 0 {
		d.Note = fmt.Sprintf("rise %s; ", f.time(f.riseTime(), 3))
	}
	for _, term := range f.Settling.Terms {
		d.Note += fmt.Sprintf("%+.3g at %s; ", term.Amplitude, f.time(term.Time, 3))
	}
	d.Note += fmt.Sprintf("residual %.2g rms", f.Residual)
	if f.EdgeMisfit > 0 {
		d.Note += " after the edge"
	}
	return plots.Step(d)
}
