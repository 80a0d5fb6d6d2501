package job

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/casimir/casimir/daemon/job/internal/cost"
)

// Its exact replay takes minutes.
const largeLoss = "model.coupling = 0.1\ntime = {total = 600, step = 0.2}\nloss.cavity_t1 = 1000\n"

func TestAReplayThatOutlastsTheLimitWarnsBeforehand(t *testing.T) {
	p := mustPlan(t, largeLoss+"search.time_limit = 5")
	wantWarning(t, p.Warnings(), "search.time_limit cannot be kept")
	if got := cost.Share(p.experiment(), 1).Search; got != 5*time.Second {
		t.Errorf("the search has %v, although a shorter one would not keep the limit either", got)
	}
	if warnings := mustPlan(t, largeLoss).Warnings(); len(warnings) > 0 {
		t.Errorf("a job with no limit warns %q", warnings)
	}
}

func TestTheSearchGivesUpOnlyTheTimeThatTheReplayNeeds(t *testing.T) {
	replay := mustPlan(t, largeLoss+"search.time_limit = 0.001").Cost().Seconds
	for replays, whole := range map[float64]bool{2: false, 4: false, 10: true} {
		limit := float64(int(replays * replay))
		p := mustPlan(t, largeLoss+fmt.Sprint("search.time_limit = ", limit))
		search := cost.Share(p.experiment(), 1).Search.Seconds()
		if (search == limit) != whole || search < limit/4 || search+replay > 1.2*limit+1 || p.Cost().Seconds > 1.2*limit+1.001 || len(p.Warnings()) > 0 {
			t.Errorf("of %v s the search has %v and the replay %v; the estimate is %v, with %q", limit, search, replay, p.Cost().Seconds, p.Warnings())
		}
	}
}

func TestTheSearchLeavesTimeForASensitivity(t *testing.T) {
	const job = "model.coupling = 0.1\ntime.total = 40\nloss.cavity_t1 = 1000\nsearch.time_limit = 10\n"
	if got := cost.Share(mustPlan(t, job).experiment(), 1).Search; got != 10*time.Second {
		t.Errorf("with no sensitivity the search has %v", got)
	}
	x := mustPlan(t, job+"report.sensitivity = true").experiment()
	shortened := false
	for workers := 1; workers <= 64; workers++ {
		search := cost.Share(x, workers).Search
		if shortened = shortened || search < 10*time.Second; search < 5*time.Second {
			t.Errorf("on %d cores the search has only %v", workers, search)
		}
	}
	if !shortened {
		t.Error("the search always takes the whole limit")
	}
}

func TestOnlyWhatIsOptionalGivesWayToTheLimit(t *testing.T) {
	job := strings.Replace(physicalJob, "report.plots = false", "report = {sensitivity = true, wigner = true}", 1) + greedy + `search.time_limit = 3600
		device = {profile = 'qblox-qcm', on_level = 0.4, rise_time = '4 ns'}
		robust = {atom = 0.01, points = 3}
		`
	whole := mustRun(t, job).Result
	if whole.Sensitivity == nil || whole.Baselines.AlwaysOn == nil || !slices.Contains(whole.Files, "plots/photons.png") ||
		!slices.Contains(whole.Files, "plots/wigner.png") || strings.Contains(asJSON(t, whole.Warnings), "time_limit") {
		t.Fatalf("with time to spare: %s", asJSON(t, whole.Brief()))
	}
	// A checkpoint that has used up the time puts the deadline in the past on any machine.
	out, err := mustPlan(t, job).Run(t.Context(), Options{Resume: &Checkpoint{Bits: whole.Bits, Seconds: 7200}})
	if err != nil {
		t.Fatal(err)
	}
	r := out.Result
	if r.Photons != whole.Photons || r.IdealPhotons != whole.IdealPhotons || *r.Robust != *whole.Robust || asJSON(t, r.Exports) != asJSON(t, whole.Exports) {
		t.Errorf("with no time: %s", asJSON(t, r.Brief()))
	}
	if r.Sensitivity != nil || r.Baselines.AlwaysOn != nil || slices.Contains(r.Files, "plots/photons.png") || strings.Count(asJSON(t, r.Warnings), "time_limit") != 1 {
		t.Errorf("with no time: %v, %q", r.Files, r.Warnings)
	}
	for _, words := range []string{"robust.points;", "has not died away at time.total;", "the always-on baseline;", "the Wigner function;", "the sensitivity;", "the plots."} {
		wantWarning(t, r.Warnings[len(r.Warnings)-1:], words)
	}
	saved(t, out)
}

func TestARefinedJobHasEdgesAlsoWhereNothingIsLeftToRefine(t *testing.T) {
	job := "model = {cavity = '25 MHz', coupling = '2.5 MHz'}\ntime = {total = '24 ns', step = '1 ns'}\ndevice.sample_rate = '1 GS/s'\nreport.plots = false\n"
	r := mustRun(t, job+"search.refine = true").Result
	if switches := strings.Count(r.Bits, "01") + strings.Count(r.Bits, "10"); switches == 0 || len(r.Edges) != switches {
		t.Fatalf("%s has the edges %v", r.Bits, r.Edges)
	}
	again := mustRun(t, job+fmt.Sprintf("search = {bits = '%s', edges = %s}", r.Bits, asJSON(t, r.Edges))).Result
	wantNear(t, "photons", again.Photons, r.Photons, 1e-9)
}
