package daemon_test

import (
	"encoding/json"
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/casimir/casimir/daemon/client"
	"github.com/casimir/casimir/daemon/job"
)

var randomJobs = flag.Int("jobs", 60, "how many random jobs go through both run and the daemon")

const fridge = "profile = 'zurich-hdawg'\non_level = 0.4\nz_duration = '1 ns'\n"

// randomJob mixes every feature, with values that planning has to move and some that it refuses.
func randomJob(r *rand.Rand) string {
	var text strings.Builder
	maybe := func(chance float64, key string, values ...any) bool {
		taken := r.Float64() < chance
		if taken {
			fmt.Fprintf(&text, "%s = %s\n", key, strings.ReplaceAll(fmt.Sprintf("%#v", values[r.IntN(len(values))]), `"`, "'"))
		}
		return taken
	}
	maybe(1, "report.plots", false)
	maybe(1, "model.coupling", 0.02, 0.1, "2.5 MHz")
	maybe(0.97, "model.cavity", "25 MHz", "0.031 GHz", "60 MHz")
	maybe(1, "time.total", 2.4, 3.1, "11 ns", "16.3 ns")
	maybe(0.4, "model.protocol", "sigmaz")
	maybe(0.4, "model.atom", 0.5, "30 MHz")
	if !maybe(0.15, "search.bits", "0110", "101001") {
		maybe(0.6, "time.step", 0.4, "1.7 ns", "2 ns")
		maybe(0.7, "search.method", "greedy", "pga")
		maybe(0.15, "constraints.on_steps", 1, 4)
	}
	maybe(0.2, "constraints.min_run", 0.3, "3 ns")
	maybe(0.15, "constraints.max_switches", 1, 3)
	maybe(0.2, "search.refine", true)
	maybe(0.2, "loss.cavity_t1", 50, "1 us")
	maybe(0.1, "loss.atom_t2", "400 ns")
	maybe(0.05, "loss.thermal_photons", 0.1)
	maybe(0.15, "robust.atom", 0.02)
	maybe(0.15, "objective.kind", "squeezing")
	maybe(0.1, "model.anharmonicity", "-20 MHz")
	maybe(0.05, "solver.backend", "cumulant")
	maybe(0.05, "solver.levels", 2, -1) // fails while it runs, and is refused
	profiles := []any{"Fridge 2", "fridge-2"}
	for _, name := range slices.Sorted(maps.Keys(job.Profiles())) {
		profiles = append(profiles, name)
	}
	if maybe(0.2, "device.sample_rate", "1 GS/s", "2.4 GS/s") || maybe(0.8, "device.profile", profiles...) {
		maybe(0.3, "device.rise_time", "0.3 ns", "4 ns")
		maybe(0.2, "device.z_gate", "phase")
		maybe(0.3, "device.z_duration", "1 ns", "0.7 ns")
		maybe(0.3, "device.on_level", 0.37, 0.003)
		maybe(0.2, "device.z_delay", "2 ns", "0.7 ns")
		maybe(0.2, "device.shortest_run", "3 ns")
	}
	if sweeps := []string{
		"'model.atom' = ['20 MHz', 1.1]", "'time.total' = {from = '8 ns', to = '15 ns', points = 3}",
		"'device.profile' = ['qblox-qcm', 'FRIDGE_2']", "'model.coupling' = [0.05, 2.5e6]",
	}; r.Float64() < 0.3 {
		fmt.Fprintf(&text, "sweep = {%s}\n", sweeps[r.IntN(len(sweeps))])
	}
	return text.String()
}

var timings = regexp.MustCompile(`"seconds":[^,}]+`)

// withoutTimings decodes once, so that 2.5e6 and 2500000 are written alike.
func withoutTimings(t *testing.T, value any) string {
	var plain any
	check(t, json.Unmarshal(must(json.Marshal(value))(t), &plain))
	return timings.ReplaceAllString(string(must(json.Marshal(plain))(t)), "")
}

// sameAsRun requires of the daemon the refusal, the failure, or the result and files, that run gives.
func sameAsRun(t *testing.T, l lab, site job.Site, text string) *job.Result {
	t.Helper()
	status, refusal := l.Submit(l.ctx, parse(t, text))
	plan, err := site.Plan(parse(t, text))
	if equal(t, "refusal", fmt.Sprint(refusal), fmt.Sprint(err)); err != nil {
		return nil
	}
	equal(t, "early warnings", fmt.Sprint(status.Warnings), fmt.Sprint(plan.Warnings()))
	status = must(l.Wait(l.ctx, status.ID, nil))(t)
	want, err := plan.Run(l.ctx, job.Options{})
	if equal(t, "failure", withoutTimings(t, status.Error), withoutTimings(t, job.AsError(err))); err != nil {
		return nil
	}
	equal(t, "result", withoutTimings(t, status.Result), withoutTimings(t, want.Result))
	equal(t, "progress", [2]float64{status.Progress.Value, status.Progress.Photons}, [2]float64{want.Result.Value(), want.Result.Photons})
	equal(t, "files", len(status.Files), len(want.Files))
	for _, file := range want.Files {
		if file.Name != "result.json" && file.Name != "sweep.csv" { // they hold timings
			equal(t, file.Name, string(must(l.File(l.ctx, status.ID, file.Name))(t)), string(file.Data))
		}
	}
	return status.Result
}

func writeFridge(t *testing.T, dir, text string) job.Site {
	check(t, os.WriteFile(filepath.Join(dir, "fridge-2.toml"), []byte(text), 0o600))
	return job.Site{Profiles: map[string]job.Device{"fridge-2": must(job.ParseDevice([]byte(text)))(t)}}
}

func TestTheDaemonGivesWhatRunGives(t *testing.T) {
	config := testConfig(t)
	config.Devices = t.TempDir()
	site := writeFridge(t, config.Devices, fridge)
	l := connect(t, serve(t, config).NATS)
	var results, warned int
	for n := range *randomJobs {
		text := randomJob(rand.New(rand.NewPCG(*seed, uint64(n))))
		t.Run(fmt.Sprint(n), func(t *testing.T) {
			t.Log(text)
			if result := sameAsRun(t, l, site, text); result != nil {
				results, warned = results+1, warned+min(1, len(result.Warnings))
			}
		})
	}
	if t.Logf("%d results, %d of them with warnings", results, warned); results < *randomJobs/3 || warned < results/4 {
		t.Error("too few jobs tell anything")
	}
}

// The jobs wait over a restart, so they are planned from the store, by a daemon whose profile has changed.
func TestAStoredJobKeepsItsWarningsAndItsProfile(t *testing.T) {
	config := testConfig(t)
	config.Devices = t.TempDir()
	site := writeFridge(t, config.Devices, fridge)
	d := serve(t, config)
	l := connect(t, d.NATS)
	const shrunkPulse = "model = {cavity = '25 MHz', coupling = '2.5 MHz', protocol = 'sigmaz'}\ntime.total = '100 ns'\n" +
		"search.method = 'greedy'\nreport.plots = false\n"
	texts := []string{
		shrunkPulse + "device = {profile = 'zurich-hdawg', z_duration = '1 ns', z_level = 0.3}",
		shrunkPulse + "device.profile = 'Fridge 2'",
		shrunkPulse + "sweep = {'device.profile' = ['qblox-qcm', 'fridge_2']}",
	}
	for n := 0; len(texts) < *randomJobs/4; n++ {
		text := randomJob(rand.New(rand.NewPCG(*seed+1, uint64(n))))
		if _, err := site.Plan(parse(t, text)); err == nil {
			texts = append(texts, text)
		}
	}
	first := l.searching(blocker("priority = 'high'"))
	second := l.submit(blocker("priority = 'high'"))
	for i, text := range texts {
		l.submit(fmt.Sprintf("id = 'j%d'\n%s", i, text))
	}
	d.stop()
	writeFridge(t, config.Devices, "sample_rate = '1 GS/s'")
	l = connect(t, serve(t, config).NATS)
	l.cancel(second)
	l.cancel(first)
	for i, text := range texts {
		id := fmt.Sprint("j", i)
		status := must(l.Wait(l.ctx, id, nil))(t)
		want, err := must(site.Plan(parse(t, fmt.Sprintf("id = %q\n%s", id, text))))(t).Run(l.ctx, job.Options{})
		if equal(t, text, withoutTimings(t, status.Error), withoutTimings(t, job.AsError(err))); err == nil {
			equal(t, text, withoutTimings(t, status.Result), withoutTimings(t, want.Result))
		}
	}
	contains(t, fmt.Sprint(l.wait("j0", client.Done).Result.Warnings), "833")
	_, err := l.Submit(l.ctx, parse(t, "id = 'j1'\n"+texts[1]))
	refused(t, err, job.Conflict)
}
