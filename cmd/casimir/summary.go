package main

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/casimir/casimir/cmd/casimir/internal/console"
	"github.com/casimir/casimir/daemon/job"
)

// fields are the labelled lines of a summary.
type fields [][]string

func (f *fields) add(label, format string, args ...any) {
	*f = append(*f, []string{label, fmt.Sprintf(format, args...)})
}

// summary describes a result. where is its folder, or how to get one.
func summary(r job.Result, where string) fields {
	var f fields
	if r.Job.Name != "" {
		f.add("name", "%s", console.Shorten(r.Job.Name, 200))
	}
	exports := r.Exports
	if r.BestPoint != nil && *r.BestPoint < len(r.Points) {
		f.addSweep(r.Points, *r.BestPoint)
		exports = r.Points[*r.BestPoint].Exports
	}
	if f.addCalibration(r); r.Forecast == nil { // probes come with no schedule of the job's own
		f.addObjective(r)
		f.addPhotons(r)
		f.addBudget(r.Budget)
		f.addSchedule(r.Finding, r.BestPoint != nil)
	}
	f.addShots(r.Job.Shots)
	f.addReplay(exports, r.Finding)
	f.add("files", "%s: %s", where, strings.Join(topLevel(r.Files), " "))
	for _, warning := range r.Warnings {
		f.add("warning", "%s", warning)
	}
	return f
}

func (f *fields) addSweep(points []job.Point, best int) {
	found := 0
	for _, point := range points {
		if point.Error == nil {
			found++
		}
	}
	var values []string
	for key, value := range points[best].Values {
		values = append(values, fmt.Sprintf("%s = %v", key, value))
	}
	slices.Sort(values)
	f.add("sweep", "%d of %s have a result", found, count(len(points), "point"))
	f.add("best point", "%s", console.Shorten(strings.Join(values, ", "), 200))
}

func (f *fields) addObjective(r job.Result) {
	switch o, asked := r.Objective, r.Job.Objective; {
	case o == nil || o.Kind == "photons":
	case o.Kind == "squeezing" && o.Value < 0:
		f.add(o.Kind, "%.4g dB: no quadrature is below the vacuum's variance", o.Value)
	case o.Kind == "squeezing":
		f.add(o.Kind, "%.4g dB below the vacuum's variance", o.Value)
	case o.Kind == "fock" && asked.Number != nil && r.BestPoint == nil:
		f.add(o.Kind, "%.6g is the probability of exactly %s", o.Value, count(*asked.Number, "photon"))
	case o.FidelityGivenGround != nil && o.GroundProbability != nil:
		f.add(o.Kind, "fidelity %.6g; the qubit reads g with probability %.4g, and the fidelity is then %.4g", o.Value, *o.GroundProbability, *o.FidelityGivenGround)
	default:
		f.add(o.Kind, "%.6g", o.Value)
	}
}

// addBudget leaves out the causes that change the first value by under 0.05 %.
func (f *fields) addBudget(budget []job.BudgetItem) {
	var changes []string
	for _, item := range budget {
		if math.Abs(item.Change) > max(5e-4*math.Abs(budget[0].Value), 1e-12) {
			changes = append(changes, fmt.Sprintf("%s %+.3g", item.Cause, item.Change))
		}
	}
	if changes != nil {
		f.add("budget", "%.4g for an ideal two-level device; %s", budget[0].Value, strings.Join(changes, ", "))
	}
}

func (f *fields) addShots(shots job.Shots) {
	if shots.Count == nil {
		return
	}
	text := fmt.Sprint(*shots.Count)
	if *shots.Count == 0 {
		text = "until stopped"
	}
	if shots.Period != "" {
		text += fmt.Sprintf(", one every %s", shots.Period)
	}
	if shots.TriggerInput != nil {
		text += fmt.Sprintf(", each after a trigger on input %d", *shots.TriggerInput)
	}
	if shots.ReadoutMarker != nil {
		text += fmt.Sprintf("; marker %d rises at the readout", *shots.ReadoutMarker)
	}
	f.add("shots", "%s", text)
}

func (f *fields) addPhotons(r job.Result) {
	if peak := r.Baselines.AlwaysOnPeak; peak != nil && *peak > 0 && r.Value() == r.Photons {
		f.add("photons", "%s, %s times the always-on peak of %s", photons(r.Photons), ratio(r.Photons / *peak), photons(*peak))
	} else {
		f.add("photons", "%s", photons(r.Photons))
	}
	other := func(label string, value *float64, meaning string) {
		if value != nil && photons(*value) != photons(r.Photons) {
			f.add(label, "%s %s", photons(*value), meaning)
		}
	}
	other("exact", r.ExactPhotons, "by the exact solver, in place of cumulants")
	if r.IdealPhotons != 0 && r.Value() == r.Photons { // a cancel may leave no time to work it out
		other("ideal", &r.IdealPhotons, "with no loss and a perfect device")
	}
	other("greedy", r.Baselines.Greedy, "from the greedy search")
	if r.QubitLevels > 0 {
		f.add("leakage", "%.3g %% beyond the qubit's second level", 100*r.Leakage)
	}
	if r.Robust != nil {
		f.add("robust", "%s on average and %s at worst", photons(r.Robust.Mean), photons(r.Robust.Worst))
	}
}

func (f *fields) addSchedule(found job.Finding, sweep bool) {
	switches := strings.Count(found.Bits, "01") + strings.Count(found.Bits, "10")
	f.add("bits", "%s", console.Shorten(found.Bits, 68))
	size := count(len(found.Bits), "step") + ", " + count(switches, "edge")
	if found.Edges != nil {
		size = count(len(found.Bits), "step") + ", refined to " + count(len(found.Edges), "edge")
	}
	s, stop := found.Search, strings.ReplaceAll(found.Search.Stop, "_", " ")
	switch {
	case s.Stop == "given":
		f.add("search", "none: %s, as given", size)
	case sweep: // its seconds are a sum over points that ran side by side
		f.add("search", "%s, %s: %s", s.Method, size, stop)
	default:
		f.add("search", "%s, %s: %s (%s)", s.Method, size, stop, duration(s.Seconds))
	}
}

// addReplay may say "agrees", because a job whose export does not has no result.
func (f *fields) addReplay(exports []job.Exported, promised job.Finding) {
	if len(exports) == 0 {
		return
	}
	var formats []string
	worst := 0.0
	for _, export := range exports {
		formats = append(formats, export.Format)
		if worst = max(worst, relativeGap(export.ReplayedPhotons, promised.Photons)); export.ReplayedValue != 0 {
			worst = max(worst, relativeGap(export.ReplayedValue, promised.Value()))
		}
	}
	f.add("replay", "agrees for %s (gap %s)", strings.Join(formats, ", "), gapText(worst))
}

// topLevel names a folder that holds several files in place of them.
func topLevel(files []string) []string {
	var names []string
	place := map[string]int{}
	for _, file := range files {
		top, _, _ := strings.Cut(file, "/")
		if i, seen := place[top]; seen {
			names[i] = top + "/"
		} else {
			names, place[top] = append(names, file), len(names)
		}
	}
	return names
}

func progressText(stage string, best float64) string {
	if best > 0 {
		return fmt.Sprintf("%s photons, %s", photons(best), stage)
	}
	return stage
}

func relativeGap(replayed, promised float64) float64 {
	if replayed == promised {
		return 0
	}
	return math.Abs(replayed-promised) / max(math.Abs(promised), 1e-12) // a vacuum's rounding noise is no gap
}

func gapText(gap float64) string {
	if gap < 1e-6 {
		return "under 0.0001 %"
	}
	return fmt.Sprintf("%.3g %%", 100*gap)
}

func photons(n float64) string { return fmt.Sprintf("%.6g", n) }

func percent(fraction float64) string { return fmt.Sprintf("%d %%", int(100*fraction)) }

func ratio(r float64) string {
	if r < 10 {
		return fmt.Sprintf("%.3g", r)
	}
	return fmt.Sprintf("%.1f", r)
}

func count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprint(n, " ", noun)
}

func duration(seconds float64) string {
	switch {
	case seconds < 0.001:
		return "under 1 ms"
	case seconds < 1:
		return fmt.Sprintf("%.0f ms", 1000*seconds)
	case seconds < 100:
		return fmt.Sprintf("%.1f s", seconds)
	}
	return (time.Duration(seconds) * time.Second).String()
}
