// Package job is Casimir's pipeline, from a job document to a result and its files:
//
//	job → search → timed schedule → exported bytes → read back → simulated → result
//
// [Parse] or [Load] reads a [Job]. [Site.Plan] fills in its defaults, checks it
// and estimates its cost, and [Plan.Run] does the work. The command and the
// daemon both go this way; the package knows no broker.
//
// This package holds the documents' types. The work is in its internal packages, in this order: document
// reads the text, keys and resolve make an experiment of it, cost prices that, search finds its schedule,
// evaluate simulates and exports the schedule, and report adds baselines and plots. Package sweep lays out a sweep's points.
//
// A bare number is in cavity units (ω_c = 1, times in 1/ω_c), in a result as in
// a job. A result's keys that end in _s are seconds.
package job
