package job

import (
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

func TestTheTargetsReferenceValues(t *testing.T) {
	for _, row := range referenceRows(t, repository+"/optimizer/testdata/targets.json") {
		row.Job.Search.Bits = row.Bits
		out := mustRun(t, asJSON(t, row.Job))
		saved(t, out)
		r, o := out.Result, out.Result.Objective
		wantNear(t, row.Name, o.Value, row.Value, 1e-6)
		wantNear(t, "the trajectory's end", r.Trajectory.Objective[len(r.Bits)], o.Value, 1e-12)
		wantNear(t, "the replay", r.Exports[0].ReplayedValue, o.Value, 1e-9)
		if o.Kind != row.Job.Objective.Kind || len(r.Warnings) > 0 || (o.Kind == "cat") != (o.GroundProbability != nil) {
			t.Errorf("%s: %s, %q", row.Name, asJSON(t, o), r.Warnings)
		} else if o.Kind == "cat" {
			wantNear(t, "the fidelity given g", *o.FidelityGivenGround*(1-r.AtomExcitation), o.Value, 1e-12)
		}
		row.Job.Objective = Objective{}
		wantNear(t, "photons", r.Photons, mustRun(t, asJSON(t, row.Job)).Result.Photons, 1e-9)
	}
}

const (
	strongJob = "model.coupling = 0.4\nmodel.protocol = 'sigmaz'\ntime.total = 6\ntime.step = 0.5\n"
	onePhoton = "objective.kind = 'fock'\nobjective.number = 1\n"
)

func TestASweepFollowsTheObjective(t *testing.T) {
	plan := mustPlan(t, strongJob+onePhoton+"search.bits = '111000111000'\n[sweep]\n'model.coupling' = [0.1, 0.4, 1.2]")
	out, err := plan.Run(t.Context(), Options{})
	if err != nil {
		t.Fatal(err)
	}
	r := out.Result
	if best := r.Points[1]; *r.BestPoint != 1 || r.Points[2].Photons <= best.Photons || r.Photons != best.Photons || r.Objective.Value != best.Objective.Value {
		t.Errorf("the best point is %d of %s", *r.BestPoint, asJSON(t, r.Points))
	}
	if table := string(fileOf(t, out, sweepFile)); !strings.Contains(table, fmt.Sprintf(",%v,0\n", r.Objective.Value)) {
		t.Error(table)
	}
	if !strings.Contains(string(fileOf(t, out, "plots/sweep.svg")), "probability of the Fock state") {
		t.Error("the plot does not name the objective")
	}
	part := Part{Points: []PartPoint{{Point: r.Points[2]}, {Point: r.Points[1]}, {}}}
	if _, photons := part.Summary(); photons != r.Photons {
		t.Errorf("the part's best has %v photons, not %v", photons, r.Photons)
	}
}

func TestAnalysesFollowTheObjective(t *testing.T) {
	var events []Progress
	plan := mustPlan(t, strongJob+onePhoton+"robust.atom = 0.001\nreport.sensitivity = true")
	out, err := plan.Run(t.Context(), Options{Progress: func(p Progress) { events = append(events, p) }})
	if err != nil {
		t.Fatal(err)
	}
	r := out.Result
	wantNear(t, "the value", r.Objective.Value, r.Distribution[1], 1e-12)
	wantNear(t, "the robust mean", r.Robust.Mean, r.Objective.Value, 1e-3)
	wantNear(t, "the sensitivity at no error", r.Sensitivity.Atom[10], r.Objective.Value, 1e-9)
	if math.Abs(r.Photons-r.Objective.Value) < 0.05 || r.Baselines.Greedy != nil {
		t.Fatalf("%s", asJSON(t, r.Brief()))
	}
	for _, p := range events {
		if p.Photons != 0 && p.Photons == p.Value {
			t.Errorf("%+v passes the objective off as photons", p)
		}
	}
	if last := events[len(events)-1]; last.Photons != r.Photons || math.Abs(last.Value-r.Objective.Value) > 1e-3 {
		t.Errorf("the last event is %+v", last)
	}
	for _, name := range []string{"objective", "photons", "distribution", "wigner"} {
		if !slices.Contains(r.Files, "plots/"+name+".png") {
			t.Errorf("no %s among %v", name, r.Files)
		}
	}
	dir := saved(t, out)
	edit(t, filepath.Join(dir, resultFile), fmt.Sprintf(`"value": %v`, r.Objective.Value), `"value": 0.123`)
	verdicts, err := Verify(t.Context(), dir)
	if err != nil {
		t.Fatal(err)
	}
	wantError(t, verdicts[0].Err, VerificationFailed, "export.tolerance", "for the promised 0.123")
}

// The coupling is never on, so the squeezing is 0 but for rounding, and a relative gap needs its floor.
func TestNoSqueezingVerifies(t *testing.T) {
	out := mustRun(t, physicalJob+"objective.kind = 'squeezing'\nsearch.bits = '0000'\ndevice.profile = 'qblox-qcm'\ndevice.on_level = 0.4\ndevice.rise_time = '4 ns'")
	if saved(t, out); out.Result.Objective.Value != 0 || len(out.Result.Warnings) > 0 {
		t.Error(asJSON(t, out.Result.Brief()))
	}
}

func TestRefusalsOfObjectives(t *testing.T) {
	for _, c := range []struct {
		keys         string
		code         Code
		field, words string
	}{
		{"objective.kind = 'fock'", InvalidJob, "objective.number", "is required"},
		{"objective.kind = 'cat'", InvalidJob, "objective.size", "is required"},
		{"objective.number = 3", InvalidJob, "objective.number", `belongs to the kind "fock"`},
		{onePhoton + "objective.size = 2", InvalidJob, "objective.size", `belongs to the kind "cat"`},
		{"objective = { kind = 'fock', number = -1 }", InvalidJob, "objective.number", "0 or more"},
		{"objective = { kind = 'cat', size = 0 }", InvalidJob, "objective.size", "above 0"},
		{"objective = { kind = 'cat', size = 1e9 }", TooLarge, "objective.size", "2048 levels"},
		{"objective = { kind = 'fock', number = 8 }\nsolver.levels = 8", InvalidJob, "solver.levels", "cannot hold"},
		{onePhoton + greedy, InvalidJob, "search.method", `use "auto"`},
		{onePhoton + "search.width = 8", InvalidJob, "search.method", `use "auto"`},
		{onePhoton + "search.method = 'exhaustive'", InvalidJob, "search.method", `use "auto"`},
		{onePhoton + "solver.backend = 'cumulant'", InvalidJob, "solver.backend", `use "exact"`},
		{"[sweep]\n'objective.kind' = ['photons', 'squeezing']", InvalidJob, "sweep.objective.kind", "cannot be compared"},
	} {
		_, err := planned(strongJob + c.keys)
		wantError(t, err, c.code, c.field, c.words)
	}
}

// Four photons at g = 0.1 need √4/g = 20 at the least, and π times that with a switch.
func TestATargetOutOfReachIsSaidAtOnce(t *testing.T) {
	const job = "model.coupling = 0.1\nobjective = { kind = 'fock', number = 4 }\n"
	for keys, words := range map[string]string{
		"time.total = 15": "on for 20 at the very least, and a total of about 62.8",
		"time.total = 40": "a total of about 62.8",
		"time.total = 30\nmodel.protocol = 'sigmaz'": "a total of about 31.4",
		"time.total = 80\nconstraints.on_steps = 50": "raise constraints.on_steps",
		"time.total = 80\nloss.cavity_t1 = 10":       "allow about 0.405",
	} {
		wantWarning(t, mustPlan(t, job+keys).Warnings(), words)
	}
	if warnings := mustPlan(t, job+"time.total = 70").Warnings(); warnings != nil {
		t.Error(warnings)
	}
}

// So weak a coupling leaves the cavity at its thermal photons throughout.
func TestAWarmCavityIsWarmInEveryNumber(t *testing.T) {
	r := mustRun(t, "model = {coupling = 1e-7, start = 'thermal'}\ntime.total = 8\nsearch.bits = '1010'\nloss = {thermal_photons = 0.5, cavity_t1 = 50}\nreport.plots = false").Result
	for _, photons := range append(r.Trajectory.Photons, r.Photons, r.IdealPhotons, *r.LosslessPhotons, *r.Baselines.AlwaysOn, *r.Baselines.AlwaysOnPeak, *r.Baselines.Greedy) {
		wantNear(t, "photons", photons, 0.5, 1e-6)
	}
}

func TestGivenBitsReportTheirObjectivesValue(t *testing.T) {
	var last Progress
	j := mustParse(t, "model.coupling = 0.1\ntime.total = 3\nsearch.bits = '101'\nobjective.kind = 'squeezing'\nreport.plots = false")
	r := runJob(t, j, Options{Progress: func(p Progress) { last = p }}).Result
	if last.Value != r.Objective.Value || last.Photons != r.Photons {
		t.Errorf("the last progress is %+v, and the result has %+v", last, r.Objective)
	}
}
