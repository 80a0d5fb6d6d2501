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
	f.addPhotons(r)
	f.addSchedule(r.Finding, r.BestPoint != nil)
	f.addReplay(exports, r.Photons)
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

func (f *fields) addPhotons(r job.Result) {
	if peak := r.Baselines.AlwaysOnPeak; peak != nil && *peak > 0 {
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
	if r.IdealPhotons != 0 { // a cancel may leave no time to work it out
		other("ideal", &r.IdealPhotons, "with no loss and a perfect device")
	}
	other("greedy", r.Baselines.Greedy, "from the greedy search")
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
func (f *fields) addReplay(exports []job.Exported, promised float64) {
	if len(exports) == 0 {
		return
	}
	var formats []string
	worst := 0.0
	for _, export := range exports {
		formats = append(formats, export.Format)
		worst = max(worst, relativeGap(export.ReplayedPhotons, promised))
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
	return math.Abs(replayed-promised) / max(promised, 1e-12) // a vacuum's rounding noise is no gap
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
