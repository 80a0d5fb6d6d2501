package report

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/casimir/casimir/daemon/job/internal/evaluate"
	"github.com/casimir/casimir/daemon/job/internal/parallel"
	"github.com/casimir/casimir/daemon/job/internal/plots"
	"github.com/casimir/casimir/daemon/job/internal/units"
	"github.com/casimir/casimir/exporters"
	"github.com/casimir/casimir/sim"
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

func figures(e *evaluate.Evaluation, r Report, caption string, greedy sim.Outcome, on alwaysOn) []Figure {
	x, o, title := e.Experiment, e.Outcome, e.Experiment.Setup.Name
	list := []Figure{{"photons", func() (plots.Image, error) { return plots.Photons(photonsData(e, r.Baselines, caption, greedy, on)) }}}
	if x.Problem.Backend != sim.Cumulant {
		note := fmt.Sprintf("%.4g photons, Mandel Q %.3g, atom excitation %.3g", o.Photons, o.MandelQ, o.AtomExcitation)
		list = append(list, Figure{"distribution", func() (plots.Image, error) {
			return plots.Distribution(plots.DistributionData{Title: title, Note: note, Probabilities: o.Distribution})
		}})
	}
	if r.Sensitivity != nil {
		list = append(list, Figure{"sensitivity", func() (plots.Image, error) { return plots.Sensitivity(sensitivityData(e, r.Sensitivity, caption)) }})
	}
	if x.Report.Wigner {
		list = append(list, Figure{"wigner", func() (plots.Image, error) {
			axis := wignerAxis(o.Distribution)
			return plots.Wigner(plots.WignerData{Title: title, Note: caption, X: axis, P: axis, W: o.Wigner(axis, axis)})
		}})
	}
	return list
}

// wignerAxis reaches past the classical radius √(2n+1) of all but a thousandth of the state.
func wignerAxis(distribution []float64) []float64 {
	level, below := 0, 0.0
	for ; level < len(distribution) && below < 0.999; level++ {
		below += distribution[level]
	}
	reach := math.Sqrt(float64(2*level+1)) + 0.5
	return floats.Span(make([]float64, 161), -reach, reach)
}

func photonsData(e *evaluate.Evaluation, b Baselines, caption string, greedy sim.Outcome, on alwaysOn) plots.PhotonsData {
	x := e.Experiment
	unit, factor := x.Scale.Axis(x.Total())
	times := units.Scaled(e.Times, factor)
	d := plots.PhotonsData{
		Title: x.Setup.Name, Note: fmt.Sprintf("%.4g %s; %s", e.Outcome.Value, x.Objective.Name, caption), TimeLabel: "time (" + unit + ")",
		Curves: []plots.Series{{Name: string(x.Settings.Method), X: times, Y: e.Outcome.Trajectory}},
	}
	if x.Settings.Refine {
		d.Curves[0].Name += ", refined"
	}
	if b.Greedy != nil && d.Curves[0].Name != "greedy" {
		d.Curves = append(d.Curves, plots.Series{Name: "greedy", X: times, Y: greedy.Trajectory})
	}
	if b.AlwaysOn != nil {
		d.Curves = append(d.Curves, plots.Series{Name: "always on", X: units.Scaled(on.times, factor), Y: on.photons})
	}
	edges := []float64{0}
	var coupler, z []float64
	for i, segment := range e.Drive.Segments {
		edges = append(edges, edges[i]+segment.Duration*factor)
		coupler, z = append(coupler, segment.Coupler), append(z, math.Ceil(min(segment.Z, 1)))
	}
	if d.Controls = []plots.Series{{Name: "coupler", X: edges, Y: coupler}}; x.Setup.Pulsed() {
		d.Controls = append(d.Controls, plots.Series{Name: "σ_z pulse", X: edges, Y: z})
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
