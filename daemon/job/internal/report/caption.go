package report

import (
	"fmt"
	"strings"

	"github.com/casimir/casimir/daemon/job/internal/keys"
	"github.com/casimir/casimir/daemon/job/internal/units"
)

// Caption lists the main values of a job, with its defaults filled in, that it does not sweep.
func Caption(job keys.Set, swept func(key string) bool) string {
	var parts []string
	add := func(key, text string, shown bool) {
		if shown && !swept(key) {
			parts = append(parts, text)
		}
	}
	value := func(key, symbol, bareUnit string) {
		switch q := job.Quantity(key).Rounded(4); q.Unit.Dimension {
		case units.Bare:
			add(key, fmt.Sprintf("%s = %s%s", symbol, q, bareUnit), job.Has(key))
		case units.Frequency:
			add(key, fmt.Sprintf("%s/2π = %s", symbol, q), true)
		default:
			add(key, fmt.Sprintf("%s = %s", symbol, units.Typeset(q.String())), true)
		}
	}
	predistorted := job.Has("device.predistortion") && job.Text("device.predistortion") != "none"
	count := func(key, format string) { add(key, fmt.Sprintf(format, job.Int(key)), job.Has(key)) }

	add("model.protocol", strings.Replace(job.Text("model.protocol"), "sigmaz", "σ_z", 1), true)
	if job.Text("model.cavity") != "1" {
		value("model.cavity", "ω_c", "")
	}
	add("model.atom", "ω_a = ω_c", !job.Has("model.atom"))
	value("model.atom", "ω_a", " ω_c")
	value("model.coupling", "g", " ω_c")
	value("model.anharmonicity", "α", " ω_c")
	value("time.step", "step", "/ω_c")
	if job.Has("sweep") {
		value("time.total", "total", "/ω_c")
		add("search.method", job.Text("search.method"), true)
	}
	add("solver.backend", "cumulant equations", job.Text("solver.backend") == "cumulant")
	count("constraints.on_steps", "%d on-steps")
	count("constraints.max_switches", "≤ %d switches")
	value("constraints.min_run", "shortest run", "/ω_c")
	value("device.rise_time", "rise", "/ω_c")
	add("", "with loss", job.HasTableOf("loss.cavity_t1"))
	add("", "against drift", job.HasTableOf("robust.goal"))
	add("", "settling", (job.Len("device.settling")+job.Len("device.z_settling") > 0) && !predistorted)
	add("device.predistortion", "predistorted", predistorted)
	add("", "coupler curve", job.Has("device.coupler_curve"))
	return strings.Join(parts, ", ")
}
