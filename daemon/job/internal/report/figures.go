package report

import (
	"fmt"
	"math"

	"github.com/casimir/casimir/daemon/job/internal/evaluate"
	"github.com/casimir/casimir/daemon/job/internal/parallel"
	"github.com/casimir/casimir/daemon/job/internal/plots"
	"github.com/casimir/casimir/daemon/job/internal/resolve"
	"github.com/casimir/casimir/daemon/job/internal/units"
	"github.com/casimir/casimir/exporters"
	"github.com/casimir/casimir/sim"
	"github.com/casimir/casimir/sim/line"
)

// Figure is a picture that is still to be drawn.
type Figure struct {
	Name string
	Draw func() (plots.Image, error)
}

// Draw gives each figure's files, and a warning in place of one that fails.
func Draw(workers int, figures ...Figure) (files []exporters.File, warnings []string) {
	images := make([]plots.Image, len(figures))
	err := parallel.Each(workers, len(figures), func(i int) (err error) {
		images[i], err = figures[i].Draw()
		return err
	})
	if err != nil {
		warnings = []string{fmt.Sprintf("a plot is missing: %v", err)}
	}
	for i, image := range images {
		if path := "plots/" + figures[i].Name; image.PNG != nil {
			files = append(files, exporters.File{Name: path + ".png", Data: image.PNG}, exporters.File{Name: path + ".svg", Data: image.SVG})
		}
	}
	return files, warnings
}

func figures(e *evaluate.Evaluation, r Report, caption string, greedy sim.Outcome, on alwaysOn, w *plots.WignerData) []Figure {
	x, o, title := e.Experiment, e.Outcome, e.Experiment.Setup.Name
	photons := func(o sim.Outcome) []float64 { return o.Trajectory }
	list := []Figure{{"photons", func() (plots.Image, error) {
		return plots.Photons(runData(e, resolve.Photons, photons, r.Baselines, caption, greedy, on))
	}}}
	if x.Objective != resolve.Photons {
		values := func(o sim.Outcome) []float64 { return o.Values }
		list = append(list, Figure{"objective", func() (plots.Image, error) {
			return plots.Photons(runData(e, x.Objective, values, r.Baselines, caption, greedy, on))
		}})
	}
	target, _ := o.Target()
	if x.Problem.Backend != sim.Cumulant {
		note := fmt.Sprintf("%.4g photons, Mandel Q %.3g, atom excitation %.3g", o.Photons, o.MandelQ, o.AtomExcitation)
		if x.Problem.Model.Anharmonicity != 0 {
			note += fmt.Sprintf(", leakage %.2g", o.Leakage)
		}
		list = append(list, Figure{"distribution", func() (plots.Image, error) {
			return plots.Distribution(plots.DistributionData{Title: title, Note: note, Probabilities: o.Distribution, Target: target.Distribution})
		}})
	}
	if !line.Line(e.Drive.Line).RiseOnly() {
		list = append(list, Figure{"lines", func() (plots.Image, error) { return plots.Lines(linesData(e, caption)) }})
	}
	if r.Sensitivity != nil {
		list = append(list, Figure{"sensitivity", func() (plots.Image, error) { return plots.Sensitivity(sensitivityData(e, r.Sensitivity, caption)) }})
	}
	if w != nil {
		list = append(list, Figure{"wigner", func() (plots.Image, error) { return plots.Wigner(*w) }})
	}
	return list
}

// runData has one measure against time, which course takes from an outcome.
func runData(e *evaluate.Evaluation, measure resolve.Objective, course func(sim.Outcome) []float64, b Baselines, caption string, greedy sim.Outcome, on alwaysOn) plots.PhotonsData {
	x := e.Experiment
	unit, factor := x.Scale.Axis(x.Total())
	times, own := units.Scaled(e.Times, factor), course(e.Outcome)
	d := plots.PhotonsData{
		Title: x.Setup.Name, Note: fmt.Sprintf("%.4g %s; %s", own[len(own)-1], measure.Name, caption), Label: measure.Label, TimeLabel: "time (" + unit + ")",
		Curves: []plots.Series{{Name: string(x.Settings.Method), X: times, Y: own}},
	}
	if x.Settings.Refine {
		d.Curves[0].Name += ", refined"
	}
	if b.Greedy != nil && d.Curves[0].Name != "greedy" {
		d.Curves = append(d.Curves, plots.Series{Name: "greedy", X: times, Y: course(greedy)})
	}
	if b.AlwaysOn != nil {
		d.Curves = append(d.Curves, plots.Series{Name: "always on", X: units.Scaled(on.times, factor), Y: course(on.Outcome)})
	}
	edges := []float64{0}
	var coupler, z []float64
	for i, segment := range x.Control.Drive(e.Sequence.Schedule()).Segments {
		edges = append(edges, edges[i]+segment.Duration*factor)
		coupler, z = append(coupler, segment.Coupler), append(z, math.Ceil(min(segment.Z, 1)))
	}
	if d.Controls = []plots.Series{{Name: "coupler", X: edges, Y: coupler}}; x.Setup.Pulsed() {
		d.Controls = append(d.Controls, plots.Series{Name: "σ_z pulse", X: edges, Y: z})
	}
	if x.ReadoutDelay() > 0 {
		d.DelayStarts = e.Sequence.Schedule().Total * factor
	}
	return d
}

func sensitivityData(e *evaluate.Evaluation, s *Sensitivity, caption string) plots.SensitivityData {
	x := e.Experiment
	d := plots.SensitivityData{Title: x.Setup.Name, Note: caption, Label: x.Objective.Name, Nominal: e.Outcome.Value}
	for _, p := range parameters {
		curve := plots.Series{X: units.Scaled(s.Errors, 100), Y: *p.curve(s)}
		d.Panels = append(d.Panels, plots.Panel{Label: "error in " + p.symbol + " (%)", Curves: []plots.Series{curve}})
	}
	unit, factor := x.Scale.Axis(x.Report.Jitter)
	sizes := units.Scaled(s.Jitter, factor)
	d.Panels = append(d.Panels, plots.Panel{Label: "rms jitter of each edge (" + unit + ")", Curves: []plots.Series{
		{Name: "mean", X: sizes, Y: s.JitterMean}, {Name: "5th percentile", X: sizes, Y: s.JitterP5},
	}})
	return d
}
