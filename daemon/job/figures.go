package job

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/casimir/casimir/daemon/job/internal/plots"
	"github.com/casimir/casimir/daemon/job/internal/units"
	"github.com/casimir/casimir/sim"
)

// figure is a picture that is still to be drawn.
type figure struct {
	name string
	draw func() (plots.Image, error)
}

// addPlots turns a picture that fails into a warning.
func (o *Output) addPlots(workers int, figures []figure) {
	images := make([]plots.Image, len(figures))
	err := each(workers, len(figures), func(i int) (err error) {
		images[i], err = figures[i].draw()
		return err
	})
	if err != nil {
		o.Result.Warnings = append(o.Result.Warnings, fmt.Sprintf("a plot is missing: %v", err))
	}
	for i, image := range images {
		if path := "plots/" + figures[i].name; image.PNG != nil {
			o.Files = append(o.Files, File{path + ".png", image.PNG}, File{path + ".svg", image.SVG})
		}
	}
}

func (e *evaluation) figures(r *Result, greedy sim.Outcome, on alwaysOn) []figure {
	title := e.job.Name
	figures := []figure{{"photons", func() (plots.Image, error) { return plots.Photons(e.photonsData(r, greedy, on)) }}}
	if r.MandelQ != nil {
		note := fmt.Sprintf("%.4g photons, Mandel Q %.3g, atom excitation %.3g", r.Photons, *r.MandelQ, r.AtomExcitation)
		figures = append(figures, figure{"distribution", func() (plots.Image, error) {
			return plots.Distribution(plots.DistributionData{Title: title, Note: note, Probabilities: r.Distribution})
		}})
	}
	if r.Sensitivity != nil {
		figures = append(figures, figure{"sensitivity", func() (plots.Image, error) { return plots.Sensitivity(e.sensitivityData(r.Sensitivity)) }})
	}
	if *e.job.Report.Wigner {
		figures = append(figures, figure{"wigner", func() (plots.Image, error) {
			axis := wignerAxis(r.Distribution)
			return plots.Wigner(plots.WignerData{Title: title, Note: e.job.caption(), X: axis, P: axis, W: e.outcome.Wigner(axis, axis)})
		}})
	}
	return figures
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

// timeAxis picks the unit in which a time of about this size reads well, and the factor from cavity units to it.
func (s *scale) timeAxis(size float64) (unit string, factor float64) {
	if s.cavity == 0 {
		return "1/ω_c", 1
	}
	q := units.Handy(size/s.cavity, units.Time)
	return strings.Replace(q.Unit.Symbol, "us", "µs", 1), q.Value / size
}

func (e *evaluation) photonsData(r *Result, greedy sim.Outcome, on alwaysOn) plots.PhotonsData {
	unit, factor := e.timeAxis(e.total())
	times := scaled(e.times, factor)
	d := plots.PhotonsData{
		Title: e.job.Name, Note: fmt.Sprintf("%.4g photons; %s", r.Photons, e.job.caption()), TimeLabel: "time (" + unit + ")",
		Curves: []plots.Series{{Name: r.Search.Method, X: times, Y: e.outcome.Trajectory}},
	}
	if e.settings.Refine {
		d.Curves[0].Name += ", refined"
	}
	if r.Baselines.Greedy != nil && d.Curves[0].Name != "greedy" {
		d.Curves = append(d.Curves, plots.Series{Name: "greedy", X: times, Y: greedy.Trajectory})
	}
	if r.Baselines.AlwaysOn != nil {
		d.Curves = append(d.Curves, plots.Series{Name: "always on", X: scaled(on.times, factor), Y: on.photons})
	}
	edges := []float64{0}
	var coupler, z []float64
	for i, segment := range e.drive.Segments {
		edges = append(edges, edges[i]+segment.Duration*factor)
		coupler, z = append(coupler, segment.Coupler), append(z, math.Ceil(min(segment.Z, 1)))
	}
	if d.Controls = []plots.Series{{Name: "coupler", X: edges, Y: coupler}}; e.setup.Pulsed() {
		d.Controls = append(d.Controls, plots.Series{Name: "σ_z pulse", X: edges, Y: z})
	}
	return d
}

func (e *evaluation) sensitivityData(s *Sensitivity) plots.SensitivityData {
	d := plots.SensitivityData{Title: e.job.Name, Note: e.job.caption(), Nominal: e.outcome.Photons}
	for p, photons := range [][]float64{s.Cavity, s.Atom, s.Coupling} {
		curve := plots.Series{X: scaled(s.Errors, 100), Y: photons}
		d.Panels = append(d.Panels, plots.Panel{Label: "error in " + parameters[p].symbol + " (%)", Curves: []plots.Series{curve}})
	}
	unit, factor := e.timeAxis(e.jitter)
	sizes := scaled(s.Jitter, factor)
	d.Panels = append(d.Panels, plots.Panel{Label: "rms jitter of each edge (" + unit + ")", Curves: []plots.Series{
		{Name: "mean", X: sizes, Y: s.JitterMean}, {Name: "5th percentile", X: sizes, Y: s.JitterP5},
	}})
	return d
}

// caption lists the main values that the job does not sweep.
func (j Job) caption() string {
	var parts []string
	add := func(key, text string, shown bool) {
		if shown && !j.Sweep.has(key) {
			parts = append(parts, text)
		}
	}
	value := func(key, symbol string, text Quantity, bareUnit string) {
		q := text.parsed().Rounded(4)
		switch q.Unit.Dimension {
		case units.Bare:
			add(key, fmt.Sprintf("%s = %s%s", symbol, q, bareUnit), text != "")
		case units.Frequency:
			add(key, fmt.Sprintf("%s/2π = %s", symbol, q), true)
		default:
			add(key, fmt.Sprintf("%s = %s", symbol, strings.Replace(q.String(), "us", "µs", 1)), true)
		}
	}
	add("model.protocol", strings.Replace(j.Model.Protocol, "sigmaz", "σ_z", 1), true)
	if j.Model.Cavity != "1" {
		value("model.cavity", "ω_c", j.Model.Cavity, "")
	}
	add("model.atom", "ω_a = ω_c", j.Model.Atom == "")
	value("model.atom", "ω_a", j.Model.Atom, " ω_c")
	value("model.coupling", "g", j.Model.Coupling, " ω_c")
	value("time.step", "step", j.Time.Step, "/ω_c")
	if j.Sweep != nil {
		value("time.total", "total", j.Time.Total, "/ω_c")
		add("search.method", j.Search.Method, true)
	}
	add("solver.backend", "cumulant equations", j.Solver.Backend == string(sim.Cumulant))
	c := j.Constraints
	add("constraints.on_steps", fmt.Sprintf("%d on-steps", valueOr(c.OnSteps, 0)), c.OnSteps != nil)
	add("constraints.max_switches", fmt.Sprintf("≤ %d switches", valueOr(c.MaxSwitches, 0)), c.MaxSwitches != nil)
	value("constraints.min_run", "shortest run", c.MinRun, "/ω_c")
	value("device.rise_time", "rise", j.Device.RiseTime, "/ω_c")
	add("", "with loss", j.Loss != Loss{})
	add("", "against drift", j.Robust != Robust{})
	return strings.Join(parts, ", ")
}

func (p *Plan) sweepData(points []Point) plots.SweepData {
	d := plots.SweepData{Title: p.job.Name, Note: p.job.caption()}
	for _, axis := range p.axes {
		c := axis.column()
		plotted := plots.Axis{Label: c.key, Values: c.numbers}
		if unit := cmp.Or(c.unit, sweepable()[c.key].Tag.Get("bare")); c.numbers == nil || slices.Contains(c.numbers, math.Inf(1)) {
			plotted.Values, plotted.Names = nil, c.names
		} else if unit != "" {
			plotted.Label += " (" + strings.Replace(unit, "us", "µs", 1) + ")"
		}
		d.Axes = append(d.Axes, plotted)
	}
	for _, point := range points {
		photons := math.NaN()
		if point.Finding != nil {
			photons = point.Photons
		}
		d.Photons = append(d.Photons, photons)
	}
	return d
}
