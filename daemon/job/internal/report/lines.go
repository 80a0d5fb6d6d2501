package report

import (
	"math"

	"github.com/casimir/casimir/daemon/job/internal/evaluate"
	"github.com/casimir/casimir/daemon/job/internal/plots"
	"github.com/casimir/casimir/daemon/job/internal/units"
	"github.com/casimir/casimir/sim"
	"github.com/casimir/casimir/sim/line"
)

// trace is both lines' levels against time, as package line counts them. An edge has two points at one time.
type trace struct{ times, coupler, z []float64 }

// traceOf samples what comes out of the drive's lines, which start idle.
func traceOf(d sim.Drive) trace {
	const points = 1500
	t, total := trace{[]float64{0}, []float64{d.Idle}, []float64{0}}, 0.0
	for _, segment := range d.Segments {
		total += segment.Duration
	}
	response, now := line.Line(d.Line).Response(), 0.0
	memory := response.SettledAt(d.Idle)
	for _, segment := range d.Segments {
		parts := math.Ceil(points * segment.Duration / total)
		part := line.Segment{Duration: segment.Duration / parts, Coupler: segment.Coupler, Z: segment.Z}
		for i := range int(parts) + 1 {
			if i > 0 {
				response.Advance(&memory, part)
				now += part.Duration
			}
			coupler, z := response.Levels(&memory, part)
			t.times, t.coupler, t.z = append(t.times, now), append(t.coupler, coupler), append(t.z, z)
		}
	}
	return t
}

func mapped(values []float64, f func(float64) float64) []float64 {
	out := make([]float64, len(values))
	for i, value := range values {
		out[i] = f(value)
	}
	return out
}

// linesData has what each output sends beside what reaches the qubit, and the coupling that follows.
func linesData(e *evaluate.Evaluation, caption string) plots.LinesData {
	x, d := e.Experiment, e.Experiment.Setup.Device
	unit, factor := x.Scale.Axis(x.Total())
	sent, got := traceOf(sim.Drive{Segments: e.Drive.Segments, Idle: e.Drive.Idle}), traceOf(e.Drive)
	times := units.Scaled(sent.times, factor)
	panel := func(label string, sent, got []float64, convert func(float64) float64) plots.Panel {
		return plots.Panel{Label: label, Curves: []plots.Series{
			{Name: "at the qubit", X: times, Y: mapped(got, convert)}, {Name: "as sent", X: times, Y: mapped(sent, convert)},
		}}
	}
	levelUnit, volts := " level", 1.0
	if d.FullScale > 0 {
		levelUnit, volts = " (V)", d.FullScale
	}
	data := plots.LinesData{Title: x.Setup.Name, Note: caption, TimeLabel: "time (" + unit + ")"}
	data.Panels = append(data.Panels, panel("coupler"+levelUnit, sent.coupler, got.coupler, func(u float64) float64 {
		return volts * (d.OffLevel + u*(d.OnLevel-d.OffLevel))
	}))
	if x.Setup.Pulsed() {
		gate := math.Pi / x.Control.Pulse.Duration
		data.Panels = append(data.Panels, panel("z line"+levelUnit, sent.z, got.z, func(z float64) float64 {
			return volts * (d.ZOffLevel + z/gate*(d.ZLevel-d.ZOffLevel))
		}))
	}
	label, scale, system := "g (ω_c)", 1.0, x.Problem.Model.System(e.Drive.Line)
	if g := x.Problem.Model.Coupling; x.Scale != 0 && g != 0 {
		handy := units.Handy(g*float64(x.Scale)/(2*math.Pi), units.Frequency)
		label, scale = "g/2π ("+handy.Unit.Symbol+")", handy.Value/g
	}
	coupling := panel(label, nil, got.coupler, func(u float64) float64 { return scale * system.Hamiltonian(u, 0).Coupling })
	coupling.Curves = coupling.Curves[:1]
	data.Panels = append(data.Panels, coupling)
	return data
}
