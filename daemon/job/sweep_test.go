package job

import (
	"bytes"
	"context"
	"encoding/csv"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"
)

func TestRanges(t *testing.T) {
	for text, want := range map[string]string{
		"model.atom = {from = 0.1, to = 0.4, points = 4}":                 "[0.1,0.2,0.3,0.4]",
		"model.atom = {from = '500 kHz', to = '0.002 GHz', points = 3}":   `["500 kHz","1250 kHz","2000 kHz"]`,
		"model.atom = {from = 0, to = '50 MHz', points = 2}":              `["0 MHz","50 MHz"]`,
		"search.width = {from = 1, to = 4096, points = 5, scale = 'log'}": "[1,8,64,512,4096]",
		"search.refine = [true, 'no']":                                    "[true,false]",
	} {
		if got := asJSON(t, mustPlan(t, physicalJob+"[sweep]\n"+text).work.(*sweepWork).axes[0].Values); got != want {
			t.Errorf("%s gives %s", text, got)
		}
	}
	_, err := planned(paperJob + "sweep.'search.width' = {from = 1, to = 2, points = 3}")
	wantError(t, err, InvalidJob, "sweep.search.width", "whole number, not \"1.5\"")
}

func TestEveryPointIsItsOwnJob(t *testing.T) {
	const base = "model.coupling = 0.2\ntime.step = 0.2\nsearch.width = 6\nreport.plots = false\n"
	text := base + "[sweep]\n'time.total' = [4, 2, 3]\n'search.method' = ['pga', 'greedy', 'auto']\n'model.protocol' = ['switch', 'sigmaz']"
	if parts := mustPlan(t, text).Parts(); parts != 2*2+3*2 {
		t.Errorf("%d parts: greedy and PGA should search once for all totals", parts)
	}
	r := mustRun(t, text).Result
	if len(r.Points) != 18 || asJSON(t, r.Points[3].Values) != `{"model.protocol":"sigmaz","search.method":"greedy","time.total":4}` {
		t.Fatalf("points %s", asJSON(t, r.Points))
	}
	for _, point := range r.Points {
		alone := base
		for key, value := range point.Values {
			alone += fmt.Sprintf("%s = '%v'\n", key, value)
		}
		if want := mustRun(t, alone).Result; point.Bits != want.Bits || point.Photons > r.Photons {
			t.Errorf("%v: bits %s, alone %s", point.Values, point.Bits, want.Bits)
		} else {
			wantNear(t, fmt.Sprint(point.Values), point.Photons, want.Photons, 1e-10)
		}
	}
	if best := r.Points[*r.BestPoint]; best.Photons != r.Photons || len(r.Exports) > 0 || len(r.Files) != 2 {
		t.Errorf("best %v, exports %v, files %v", best.Values, r.Exports, r.Files)
	}
}

func TestAFailedPointLosesNoOther(t *testing.T) {
	const job = "model.coupling = 0.1\ntime.step = 0.2\nsolver.levels = 8\nreport.plots = false\n" + greedy
	p := mustPlan(t, job+"sweep.'time.total' = [1, 1.1, 60, 2]")
	wantWarning(t, p.Warnings(), "1 of 4 points cannot run")
	out, err := p.Run(t.Context(), Options{})
	if err != nil {
		t.Fatal(err)
	}
	points := out.Result.Points
	wantError(t, points[1].Error, InvalidJob, "time.step", "1 or 1.2")
	wantError(t, points[2].Error, NotConverged, "solver.levels", "levels")
	wantWarning(t, out.Result.Warnings, "2 of 4 points have no result")
	if points[0].Bits != "11111" || len(points[3].Bits) != 10 || strings.Contains(asJSON(t, points[1]), "photons") {
		t.Errorf("points %s", asJSON(t, points))
	}
	_, err = planned(job + "sweep.'time.total' = [1.1, 1.3]")
	wantError(t, err, InvalidJob, "time.step", "1 or 1.2")
}

func TestPartsSurviveStorageInAnyOrder(t *testing.T) {
	p := mustPlan(t, physicalJob+greedy+"export.formats = ['csv']\nsweep.'model.atom' = ['10 MHz', '0.02 GHz', '30 MHz']")
	var parts []Part
	for _, i := range []int{2, 0} {
		part, err := p.RunPart(t.Context(), i, Options{})
		parts = append(parts, Part{})
		if err != nil || json.Unmarshal([]byte(asJSON(t, part)), &parts[len(parts)-1]) != nil {
			t.Fatal(err)
		}
	}
	out, err := p.Assemble(parts)
	if err != nil {
		t.Fatal(err)
	}
	r := out.Result
	if r.Points[1].Error.Code != Cancelled || r.Search.Stop != "cancelled" || !slices.Contains(r.Files, r.Points[2].Exports[0].Files[0]) {
		t.Errorf("result %s", asJSON(t, r))
	}
	rows, err := csv.NewReader(bytes.NewReader(fileOf(t, out, "sweep.csv"))).ReadAll()
	if err != nil || rows[0][0] != "model.atom (MHz)" || rows[2][0] != "20" || rows[2][1] != "" || rows[3][1] != fmt.Sprint(r.Points[2].Photons) {
		t.Errorf("table %q, %v", rows, err)
	}
}

func TestACancelledSweepKeepsTheSearchesUnderWay(t *testing.T) {
	for name, c := range map[string]struct {
		keys string
		kept int
	}{
		"a search for each point": {"search.time_limit = '10 min'\nsweep.'time.total' = [15, 10]", 0},
		"one search for all":      {"search.width = 100000\nsweep.'time.total' = [10, 200]", 1},
	} {
		p := mustPlan(t, "model.coupling = 0.02\ntime.step = 0.2\nreport.plots = false\n"+c.keys)
		ctx, cancel := context.WithCancel(t.Context())
		var seen Progress
		part, err := p.RunPart(ctx, 0, Options{Workers: 1, Progress: func(now Progress) {
			if now.Bits != "" && seen.Bits == "" {
				seen = now
				cancel()
			}
		}})
		if err != nil {
			t.Fatalf("%s: %v", name, err)
		}
		resumed, err := p.RunPart(ctx, 0, Options{Resume: &Checkpoint{Bits: seen.Bits}})
		cancel()
		if err != nil {
			t.Fatalf("%s, from its checkpoint: %v", name, err)
		}
		for _, part := range []Part{part, resumed} {
			out, err := p.Assemble([]Part{part})
			if err != nil {
				t.Fatal(err)
			}
			r := out.Result
			wantWarning(t, r.Warnings, "best schedule so far")
			if *r.BestPoint != c.kept || r.Photons < seen.Photons*(1-1e-4) || r.Points[c.kept].Search.Stop != "cancelled" || r.Points[1-c.kept].Error.Code != Cancelled {
				t.Errorf("%s: after %g photons: %s", name, seen.Photons, asJSON(t, r.Points))
			}
		}
	}
}

func TestASweepWarnsOfItsWorstCumulantError(t *testing.T) {
	r := mustRun(t, "model.coupling = 0.1\nsolver.backend = 'cumulant'\nreport.plots = false\n"+greedy+"sweep.'time.total' = [1, 15, 2]").Result
	wantWarning(t, r.Warnings, "at worst, at point 1,")
}

func TestASweptNameIsNoFormula(t *testing.T) {
	out := mustRun(t, physicalJob+greedy+"sweep.'device.profile' = ['qblox-qcm', '=1+1']")
	if table := string(fileOf(t, out, "sweep.csv")); !strings.Contains(table, "\n'=1+1,") {
		t.Errorf("table %s", table)
	}
}
