package job

import (
	"strings"
	"testing"
)

func TestDiffersSeesThroughSpellingAlone(t *testing.T) {
	const first = `id = 'a'
model = {cavity = '25 MHz', coupling = 0.1}
time = {total = '96 ns', step = '2 ns'}
search.time_limit = 2
device.sample_rate = '1 GS/s'
export.formats = ['csv', 'schedule']
`
	const swept = first + "sweep = {'model.atom' = [1, 2], 'search.seed' = [1, 2]}"
	for _, c := range []struct{ job, old, new, want string }{
		{first, "'a'", "'b'", ""},
		{first, "25 MHz", "0.025 GHz", ""},
		{first, "0.1}", "'2.5 MHz', atom = 1}", ""},
		{first, "96 ns", "0.096 us", ""},
		{first, "= 2", "= '2000 ms'", ""},
		{first, "1 GS/s", "1000 MHz", ""},
		{first, "'csv', 'schedule'", "'schedule', 'csv'", ""},
		{swept, "25 MHz", "0.025 GHz", ""},
		{first, "25 MHz", "26 MHz", "model.cavity"},
		{first, "0.1}", "'2.5 Mrad/s'}", "model.coupling"},
		{first, "0.1}", "0.1000001}", "model.coupling"},
		{first, "= 2", "= '2 min'", "search.time_limit"},
		{first, "search.time_limit = 2", "", "search.time_limit"},
		{first, "1 GS/s", "2 GS/s", "device.sample_rate"},
		{first, "'csv', ", "", "export.formats"},
		{first, "id =", "name =", "name"},
		{first, "id = 'a'", "search.seed = 2", "search.seed"},
		{swept, "'model.atom' = [1, 2], 'search.seed' = [1, 2]", "'search.seed' = [1, 2], 'model.atom' = [1, 2]", "sweep"},
	} {
		a, b := mustPlan(t, c.job).Job(), mustPlan(t, strings.Replace(c.job, c.old, c.new, 1)).Job()
		if a.Differs(b) != c.want || b.Differs(a) != c.want {
			t.Errorf("%s for %s: got %q and %q, want %q", c.new, c.old, a.Differs(b), b.Differs(a), c.want)
		}
	}
}
