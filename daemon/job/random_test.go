package job

import (
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/casimir/casimir/daemon/job/internal/evaluate"
)

var randomJobs = flag.Int("jobs", 60, "how many random jobs TestRandomJobs tries")

// randomJob mixes every feature, in jobs of a few dozen steps.
func randomJob(r *rand.Rand) string {
	var text strings.Builder
	maybe := func(chance float64, key string, values ...any) bool {
		taken := r.Float64() < chance
		if taken {
			fmt.Fprintf(&text, "%s = '%v'\n", key, values[r.IntN(len(values))])
		}
		return taken
	}
	maybe(1, "report.plots", false)
	maybe(1, "model.cavity", "25 MHz", "7 MHz", "60 MHz")
	coupled := maybe(0.9, "model.coupling", 0, 0.02, 0.1, 0.1, 0.3)
	maybe(0.2, "time.readout_delay", 0.1, 1.3)
	aimed := maybe(0.1, "objective.kind", "squeezing") || maybe(0.05, "objective.kind = 'fock'\nobjective.number", 0, 1) ||
		maybe(0.05, "objective.kind = 'cat'\nobjective.size", 0.2)
	maybe(1, "time.total", 0.4, 2.4, 3.6)
	maybe(0.5, "model.protocol", "sigmaz")
	maybe(0.5, "model.atom", 0, 0.5, 3)
	if !maybe(0.2, "search.bits", "1", "0", "0110", "101001") {
		maybe(0.7, "time.step", 0.2, 0.4)
		if !aimed {
			maybe(0.6, "search.method", "greedy", "pga")
		}
		maybe(0.2, "constraints.on_steps", 0, 1, 4)
	}
	maybe(0.2, "constraints.min_run", 0.3, 0.8)
	maybe(0.2, "constraints.max_switches", 0, 1, 3)
	if !maybe(0.1, "solver.backend", "cumulant") {
		maybe(0.3, "search.refine", true)
		maybe(0.2, "loss.cavity_t1", 5, 1e9, "inf")
		maybe(0.1, "loss.atom_t2", 8)
		maybe(0.2, "robust.atom", 0.05)
		maybe(0.15, "model.anharmonicity", -4, -9)
		maybe(0.1, "model.start = 'thermal'\nloss.thermal_photons", 0, 0.02)
	}
	var profiles, formats []any
	for _, name := range slices.Sorted(maps.Keys(Profiles())) {
		profiles = append(profiles, name)
	}
	for _, format := range Formats() {
		formats = append(formats, format.Name)
	}
	clocked := maybe(0.3, "device.sample_rate", "1 GS/s", "2.4 GS/s", "8 GS/s")
	if clocked {
		maybe(0.7, "export.formats", formats...)
	}
	if clocked || maybe(0.7, "device.profile", profiles...) {
		maybe(0.4, "device.rise_time", "0.3 ns", "4 ns")
		maybe(0.3, "device.z_gate", "phase")
		maybe(0.3, "device.z_duration", "1 ns", "3 ns")
		maybe(0.6, "device.on_level", 0.37, -0.4)
		maybe(0.5, "device.z_level", 0.6)
		maybe(0.2, "device.off_level", 0.1)
		maybe(0.2, "device.z_delay", "2 ns", "-0.7 ns")
		maybe(0.2, "device.coupler_delay", "5 ns", "1.3 ns")
		if !coupled || r.Float64() < 0.1 {
			text.WriteString("device.coupler_curve = { level = [-1, -0.3, 0.2, 1], coupling = ['-9 MHz', '-1 MHz', '0.2 MHz', '20 MHz'], atom_shift = ['-1 MHz', '0 MHz', '0 MHz', '-3 MHz'] }\n")
		} else {
			maybe(0.2, "device.residual_coupling", 0.004)
			maybe(0.2, "device.atom_shift", -0.1)
		}
		for _, line := range []string{"", "z_"} {
			if r.Float64() < 0.25 {
				fmt.Fprintf(&text, "device.%ssettling = [{ amplitude = %v, time = '6 ns' }, { amplitude = -0.05, time = '300 ns' }]\n", line, 0.1-0.2*float64(r.IntN(2)))
			}
		}
		maybe(0.2, "device.settling_form", "cascade")
		maybe(0.2, "device.z_rise_time", "1 ns")
		maybe(0.2, "device.z_off_level", -0.1)
		maybe(0.4, "device.predistortion", "samples", "instrument")
		if maybe(0.15, "shots.period", "4 us") || maybe(0.1, "shots.trigger_input", 1) {
			maybe(0.8, "shots.count", 0, 3)
			maybe(0.5, "shots.readout_marker", 2)
		}
		maybe(0.2, "device.shortest_run", "3 ns")
	}
	return text.String()
}

// A job that has a plan must run: no refusal may come after the search, and every file must replay as promised.
func TestRandomJobs(t *testing.T) {
	ran := 0
	for seed := range *randomJobs {
		text := randomJob(rand.New(rand.NewPCG(uint64(seed), 0)))
		_, err := planned(text)
		if e := AsError(err); e != nil && e.Refused() {
			continue
		}
		ran++
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			t.Log(text)
			if err != nil {
				t.Fatal(err)
			}
			out := mustRun(t, text)
			saved(t, out)
			r := out.Result
			again := mustRun(t, asJSON(t, r.Job)).Result
			if again.Search.Seconds, again.Warnings = r.Search.Seconds, r.Warnings; asJSON(t, again) != asJSON(t, r) {
				t.Errorf("its own job gives %s, not %s", asJSON(t, again.Brief()), asJSON(t, r.Brief()))
			}
			for _, export := range r.Exports {
				if gap := evaluate.Gap(export.ReplayedPhotons, r.Photons); gap > 1e-3 {
					t.Errorf("%s replays %v for %v", export.Format, export.ReplayedPhotons, r.Photons)
				}
			}
			if greedy := r.Baselines.Greedy; r.Search.Method == "auto" && r.Robust == nil && r.Objective.Kind == "photons" && (greedy == nil || r.Photons < *greedy*(1-1e-6)-1e-15) {
				t.Errorf("auto gives %v, greedy %s", r.Photons, asJSON(t, greedy))
			}
		})
	}
	if ran < *randomJobs/2 {
		t.Errorf("only %d of %d jobs could run", ran, *randomJobs)
	}
}
