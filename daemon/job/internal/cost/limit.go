package cost

import (
	"fmt"
	"time"

	"github.com/casimir/casimir/daemon/job/internal/report"
	"github.com/casimir/casimir/daemon/job/internal/resolve"
)

// allowed is the seconds that a job with a time limit may take in all: 20 % and a second more than the limit.
func allowed(x *resolve.Experiment) float64 { return 1.2*x.Settings.TimeLimit.Seconds() + 1 }

// Shares divide the time limit of a job with no sweep. They are zero if it has none.
type Shares struct {
	Search   time.Duration // the search's own limit
	Warnings []string      // say so if the job's limit cannot be kept
}

// Share leaves the search the whole limit if what must follow it fits in the time that is allowed beyond.
// Otherwise the search ends that much sooner, unless that would leave it under a tenth of the limit.
// It does the same for the sensitivity, which a job has to ask for, but only down to a half.
func Share(x *resolve.Experiment, workers int) Shares {
	limit := x.Settings.TimeLimit
	if limit == 0 {
		return Shares{}
	}
	const caution = 1.5 // since the estimates are rough
	c, play, _ := evaluationOf(x, true)
	required := c.Replay + c.Scan/float64(workers) + secondsPerByte*fileBytes(x)
	left := allowed(x) - caution*required
	if allowed(x)-required < limit.Seconds()/10 {
		what, key := "the exact replay", "time.total"
		if c.Scan > c.Replay {
			what = "the scan of the robust band"
		}
		if x.ReadoutDelay() > x.Total() {
			key = "time.readout_delay"
		}
		return Shares{limit, []string{fmt.Sprintf("search.time_limit cannot be kept: after a search of %s, %s takes about %s on one core, and is never left out; "+
			"allow for that, or shorten %s", limit, what, roughly(required), key)}}
	}
	if less := left - caution*report.SensitivitySeconds(x, play)/float64(workers); less >= limit.Seconds()/2 {
		left = less
	}
	if left >= limit.Seconds() {
		return Shares{Search: limit}
	}
	return Shares{Search: max(duration(left), limit/10)}
}

// Deadline is when the optional simulations of a job must end, if its search has just taken that many seconds.
// It is zero with no time limit.
func Deadline(x *resolve.Experiment, searchSeconds float64) time.Time {
	if x.Settings.TimeLimit == 0 {
		return time.Time{}
	}
	const toSave = 0.1 // seconds
	left := allowed(x) - searchSeconds - toSave
	if x.Report.Plots {
		left -= report.PlotTime.Seconds()
	}
	return time.Now().Add(duration(left))
}

// duration stops at thirty years, so that it cannot overflow.
func duration(seconds float64) time.Duration {
	return time.Duration(min(seconds, 1e9) * float64(time.Second))
}
