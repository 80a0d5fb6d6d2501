package job

import (
	"encoding/json"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/casimir/casimir/daemon/job/internal/resolve"
)

// The starts of jobs, as TOML with dotted keys, so that a test can add lines in any order.
const (
	paperJob    = "model.coupling = 0.1\ntime.total = 15\nreport.plots = false\n"
	physicalJob = "model.cavity = '25 MHz'\nmodel.coupling = '2.5 MHz'\ntime.total = '96 ns'\nreport.plots = false\n"
	greedy      = "search.method = 'greedy'\n"
)

func planned(text string) (*Plan, error) {
	j, err := Parse([]byte(text))
	if err != nil {
		return nil, err
	}
	return Site{}.Plan(j)
}

func mustPlan(t testing.TB, text string) *Plan {
	t.Helper()
	p, err := planned(text)
	if err != nil {
		t.Fatalf("%v\n%s", err, text)
	}
	return p
}

func (p *Plan) experiment() *resolve.Experiment { return p.work.(singleWork).resolved.Experiment }

func mustRun(t testing.TB, text string) *Output {
	t.Helper()
	out, err := mustPlan(t, text).Run(t.Context(), Options{})
	if err != nil {
		t.Fatalf("%v\n%s", err, text)
	}
	return out
}

func asJSON(t testing.TB, value any) string {
	t.Helper()
	data, err := json.Marshal(value)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func fileOf(t testing.TB, out *Output, name string) []byte {
	t.Helper()
	i := slices.IndexFunc(out.Files, func(f File) bool { return f.Name == name })
	if i < 0 {
		t.Fatalf("no %s among %v", name, out.Result.Files)
	}
	return out.Files[i].Data
}

func wantNear(t testing.TB, what string, got, want, relative float64) {
	t.Helper()
	if !(math.Abs(got-want) <= relative*math.Abs(want)) {
		t.Errorf("%s = %.12g, want %.12g to %g", what, got, want, relative)
	}
}

func wantError(t testing.TB, err error, code Code, field, words string) {
	t.Helper()
	if e := AsError(err); e == nil || e.Code != code || e.Field != field || !strings.Contains(e.Message, words) {
		t.Errorf("got %#v, want %s at %q with %q", e, code, field, words)
	}
}

func wantWarning(t testing.TB, warnings []string, words string) {
	t.Helper()
	if !strings.Contains(strings.Join(warnings, "\n"), words) {
		t.Errorf("no warning with %q among %q", words, warnings)
	}
}
