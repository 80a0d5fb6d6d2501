package daemon_test

import (
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/micro"
	"github.com/prometheus/client_golang/prometheus/testutil/promlint"

	"github.com/casimir/casimir/daemon/client"
	"github.com/casimir/casimir/daemon/job"
)

func TestAPlainClientGetsAVerifiedSequence(t *testing.T) {
	d := serve(t, testConfig(t))
	p := dial(t, d.NATS)
	events := must(p.SubscribeSync("casimir.v1.events.main"))(t)
	reply := p.ask("submit", `{"id": "main", "model": {"cavity": "25 MHz", "coupling": 0.1}, "time": {"total": "200 ns", "step": "2 ns"},
		"search": {"time_limit": "1 s"}, "device": {"profile": "qblox-qcm"}, "report": {"plots": false}}`)
	equal(t, "state", field(t, reply.Data, "state"), "queued")

	var states []any
	sawPhotons := false
	for !slices.Contains(states, "done") {
		event := must(events.NextMsg(patience))(t).Data
		states = append(states, field(t, event, "state"))
		sawPhotons = sawPhotons || field(t, event, "state") == "running" && field(t, event, "progress.photons").(float64) > 0
	}
	equal(t, "states", fmt.Sprint(slices.Compact(states)), "[queued running done]")
	equal(t, "photons in an event", sawPhotons, true)

	status := p.ask("status", `{"id": "main"}`).Data
	photons := field(t, status, "result.photons").(float64)
	for _, export := range field(t, status, "result.exports").([]any) {
		if replayed := export.(map[string]any)["replayed_photons"].(float64); math.Abs(replayed/photons-1) > 1e-3 {
			t.Errorf("replayed %g photons of %g", replayed, photons)
		}
	}
	var sequence []byte
	for {
		piece := p.ask("file", fmt.Sprintf(`{"id": "main", "name": "qblox/sequence.json", "offset": %d}`, len(sequence))).Data
		if sequence = append(sequence, piece...); len(piece) == 0 {
			break
		}
	}
	sum := sha256.Sum256(sequence)
	contains(t, string(status), fmt.Sprintf(`{"name":"qblox/sequence.json","size":%d,"sha256":"%s"}`, len(sequence), hex.EncodeToString(sum[:])))
	contains(t, field(t, sequence, "program").(string), "stop")

	eventually(t, "the worker is idle", func() bool { return metric(t, d.Addresses, `casimir_worker_busy{worker="0"}`) == 0 })
	for _, series := range []string{`casimir_jobs_finished_total{outcome="done"}`, `casimir_jobs{state="done"}`, "casimir_job_duration_seconds_count"} {
		equal(t, series, metric(t, d.Addresses, series), 1)
	}
	_, page := get(t, d.Metrics+"/metrics")
	equal(t, "lint", fmt.Sprint(must(promlint.New(strings.NewReader(page)).Lint())(t)), "[]")
	contains(t, d.log.String(), `msg="job done" job=main`)

	p.ask("submit", blocker(""))
	for _, gauge := range []string{"busy", "best_photons", "progress_ratio"} {
		eventually(t, gauge+" moves", func() bool { return metric(t, d.Addresses, "casimir_worker_"+gauge+`{worker="0"}`) > 0 })
	}
}

// A script may wait for the port, and a client reconnects as soon as it can.
func TestWhoeverGetsInIsAnswered(t *testing.T) {
	address := freeAddress(t)
	d := newProcess(t, "daemon", fmt.Sprintf("listen = %q\nmetrics = 'off'\ndata = '%s'", address, t.TempDir())).launch()
	p := dial(t, address, nats.RetryOnFailedConnect(true), nats.MaxReconnects(-1), nats.ReconnectWait(time.Millisecond), nats.ReconnectJitter(0, 0))
	equal(t, "the first reply", string(p.ask("list", "").Data), `{"jobs":[]}`)
	d.ready()
}

func TestRunAnswersWithTheEndedJob(t *testing.T) {
	p := dial(t, serve(t, testConfig(t)).NATS)
	reply := p.ask("run", quick(""))
	if photons := field(t, reply.Data, "result.photons").(float64); math.Abs(photons-quickPhotons) > 1e-6 {
		t.Errorf("got %g photons", photons)
	}
	reply = p.ask("run", quick("solver.levels = 3"))
	equal(t, "state", field(t, reply.Data, "state"), "failed")
	equal(t, "code", field(t, reply.Data, "error.code"), "not_converged")
	equal(t, "header", reply.Header.Get(micro.ErrorCodeHeader), "500")
	equal(t, "discovery", field(t, must(p.Request("$SRV.PING.casimir", nil, patience))(t).Data, "name"), "casimir")
}

func TestBadRequestsAreRefusedAndTheDaemonGoesOn(t *testing.T) {
	d := serve(t, testConfig(t))
	p := dial(t, d.NATS)
	p.ask("run", quick("id = 'ok'"))
	for _, c := range []struct{ endpoint, body, code, field string }{
		{"submit", "", "invalid_job", ""},
		{"submit", `{"model": `, "invalid_job", ""},
		{"submit", quick("nmae = 'x'"), "invalid_job", "nmae"},
		{"submit", `{"model": {"coupling": NaN}, "time": {"total": 1}}`, "invalid_job", "model.coupling"},
		{"submit", `{"model": {"coupling": 0.1}, "time": {"total": -1}}`, "invalid_job", "time.total"},
		{"run", `{"model": {"coupling": 2.5e6}, "time": {"total": 15}}`, "invalid_job", "model.coupling"},
		{"submit", `{"model": {"coupling": 0.1}, "time": {"total": 15, "step": 0.2}, "search": {"method": "exhaustive"}}`, "too_large", ""},
		{"submit", quick("constraints.on_steps = 76"), "infeasible", ""},
		{"submit", quick("id = 'a.>'"), "invalid_job", "id"},
		{"submit", quick("device.profile = '/etc/device.toml'"), "invalid_job", "device.profile"},
		{"submit", quick("name = '" + strings.Repeat("x", 2<<20) + "'"), "too_large", ""},
		{"submit", strings.Repeat(`{"a":`, 100_000), "invalid_job", ""},
		{"submit", quick(`"a\r\nb" = 1`), "invalid_job", ""},
		{"status", "", "invalid_job", "id"},
		{"status", "ok", "invalid_job", ""},
		{"status", `{"id": "ok"} {}`, "invalid_job", ""},
		{"status", `{"id": [7]}`, "invalid_job", "id"},
		{"status", `{"id": "ok", "ID": "other"}`, "invalid_job", "id"},
		{"status", strings.Repeat("[", 1<<20), "too_large", ""},
		{"status", `{"id": "*"}`, "invalid_job", "id"},
		{"status", `{"job": "ok"}`, "invalid_job", "job"},
		{"status", `{"id": "nobody"}`, "not_found", "id"},
		{"cancel", `{"id": "nobody"}`, "not_found", "id"},
		{"remove", `{"id": "nobody"}`, "not_found", "id"},
		{"list", `{"state": "finished"}`, "invalid_job", "state"},
		{"list", `{"limit": -1}`, "invalid_job", "limit"},
		{"list", `{"limit": 1.5}`, "invalid_job", "limit"},
		{"list", `{"cursor": "x"}`, "invalid_job", "cursor"},
		{"file", `{"id": "ok", "name": "../FORMAT"}`, "not_found", "name"},
		{"file", `{"id": "ok", "name": "result.json", "offset": -1}`, "invalid_job", "offset"},
	} {
		reply, what := p.ask(c.endpoint, c.body), fmt.Sprintf("%s %.60q", c.endpoint, c.body)
		equal(t, what, field(t, reply.Data, "error.code"), any(c.code))
		if c.field != "" {
			equal(t, what, field(t, reply.Data, "error.field"), any(c.field))
		}
		equal(t, what+" has the headers", reply.Header.Get(micro.ErrorHeader) != "" && reply.Header.Get(micro.ErrorCodeHeader) != "", true)
	}
	equal(t, "bytes past the end", len(p.ask("file", `{"id": "ok", "name": "result.json", "offset": 9223372036854775807}`).Data), 0)
	equal(t, "an offset from NumPy", string(p.ask("file", `{"id": "ok", "name": "result.json", "offset": 3.0}`).Data[:8]), `"schema"`)
	equal(t, "state", field(t, p.ask("run", quick("")).Data, "state"), "done")
	equal(t, "jobs", len(field(t, p.ask("list", "").Data, "jobs").([]any)), 2)
	equal(t, "refusals", metric(t, d.Addresses, `casimir_jobs_refused_total{code="too_large"}`), 2)
}

func TestAnIDNamesOneJob(t *testing.T) {
	d := serve(t, testConfig(t))
	l, p := connect(t, d.NATS), dial(t, d.NATS)
	first := l.wait(l.submit(quick("id = 'a'")), client.Done)
	again := must(l.Submit(l.ctx, parse(t, quick("id = 'a'\npriority = 'normal'"))))(t)
	equal(t, "the repeat's end", again.Ended, first.Ended)
	_, err := l.Submit(l.ctx, parse(t, quick("id = 'a'\nmodel.atom = 2")))
	refused(t, err, job.Conflict)
	contains(t, err.Error(), "model.atom")
	equal(t, "in other units", l.submit(timed("id = 'u'", "0.01 s")), l.submit(timed("id = 'u'", "10 ms")))

	check(t, l.Remove(l.ctx, "a"))
	_, err = l.Status(l.ctx, "a")
	refused(t, err, job.NotFound)
	if other := l.wait(l.submit(quick("id = 'a'\nmodel.atom = 2")), client.Done); other.Result.Photons == first.Result.Photons {
		t.Error("the id's second job has the first one's result")
	}

	for range 2 {
		request := &nats.Msg{Subject: "casimir.v1.run", Data: []byte(quick("")), Header: nats.Header{"Casimir-Job-Id": {"b"}}}
		equal(t, "id", field(t, must(p.RequestMsg(request, patience))(t).Data, "id"), "b")
	}
	equal(t, "accepted", metric(t, d.Addresses, "casimir_jobs_submitted_total"), 4)
}

func TestListFiltersAndPages(t *testing.T) {
	l := connect(t, serve(t, testConfig(t)).NATS)
	for i := range 7 {
		l.wait(l.submit(quick(fmt.Sprintf("id = 'j%d'\nname = 'Cooldown %d'", i, i%2))), client.Done)
	}
	l.wait(l.submit(quick("id = 'bad'\nsolver.levels = 3\npriority = 'low'")), client.Failed)
	pages := func(q client.Query) (text string) {
		for {
			page := must(l.List(l.ctx, q))(t)
			for _, status := range page.Jobs {
				text += status.ID + " "
			}
			if q.Cursor = page.Next; q.Cursor == "" {
				return text
			}
			text += "| "
		}
	}
	equal(t, "all", pages(client.Query{Limit: 4}), "bad j6 j5 j4 | j3 j2 j1 j0 ")
	equal(t, "by name", pages(client.Query{Name: "DOWN 1", Limit: 2}), "j5 j3 | j1 ")
	equal(t, "by state", pages(client.Query{State: client.Failed}), "bad ")
	equal(t, "by priority", pages(client.Query{Priority: "low"}), "bad ")

	cursor := must(l.List(l.ctx, client.Query{Limit: 6}))(t).Next
	check(t, l.Remove(l.ctx, "j2"))
	equal(t, "after the cursor's own job has gone", pages(client.Query{Cursor: cursor}), "j1 j0 ")
}

func TestLargeResultsArriveWhole(t *testing.T) {
	config := testConfig(t)
	config.NATS = newNATS(t, t.TempDir()).start().NATS // its messages hold 1 MiB
	d := serve(t, config)
	l := connect(t, d.NATS)
	for name, text := range map[string]string{
		"long":  "model.coupling = 0.01\ntime = {total = 10000, step = 0.2}\nreport.plots = false\nsearch = {method = 'given', bits = '" + strings.Repeat("1100", 12500) + "'}",
		"sweep": sweep("export.formats = ['schedule', 'csv']", 1300, "method = 'greedy'"),
	} {
		status, want := l.wait(l.submit(text), client.Done), local(t, text)
		reply := dial(t, d.NATS).ask("status", fmt.Sprintf(`{"id": %q}`, status.ID)).Data
		equal(t, name+": cut in the reply", field(t, reply, map[string]string{"long": "result_truncated", "sweep": "files_truncated"}[name]), true)
		equal(t, name+": photons in the reply", field(t, reply, "result.photons"), any(want.Result.Photons))
		equal(t, name+": trajectory", slices.Equal(status.Result.Trajectory.Photons, want.Result.Trajectory.Photons), true)
		equal(t, name+": points", len(status.Result.Points), len(want.Result.Points))
		equal(t, name+": files", len(status.Files), len(want.Files))
		for i := 0; i < len(want.Files); i += 1 + len(want.Files)/20 {
			if file := want.Files[i]; file.Name != "result.json" && file.Name != "sweep.csv" { // they hold timings
				equal(t, file.Name+" is the same", string(must(l.File(l.ctx, status.ID, file.Name))(t)) == string(file.Data), true)
			}
		}
	}
}

func TestFetchedFilesVerify(t *testing.T) {
	l, dir := connect(t, serve(t, testConfig(t)).NATS), t.TempDir()
	status := must(l.Run(l.ctx, parse(t, quick("")), nil))(t)
	equal(t, "the list", slices.Equal(must(l.Fetch(l.ctx, status.ID, dir))(t), status.Files), true)
	verdicts := must(job.Verify(l.ctx, dir))(t)
	equal(t, "verdicts", len(verdicts), 2)
	for _, verdict := range verdicts {
		if verdict.Err != nil {
			t.Error(verdict.Err)
		}
	}
}

func TestAStatusCanLeaveOutItsResult(t *testing.T) {
	p := dial(t, serve(t, testConfig(t)).NATS)
	p.ask("run", quick("id = 'a'"))
	reply := p.ask("status", `{"id": "a", "result": false}`).Data
	equal(t, "state, result and files", fmt.Sprint(field(t, reply, "state"), field(t, reply, "result"), field(t, reply, "files")), "done<nil> <nil>")
}

func TestARepeatOfARequestInWorkIsDropped(t *testing.T) {
	d := serve(t, testConfig(t))
	p := dial(t, d.NATS)
	for _, id := range []string{"first", "first", "first", "second"} {
		check(t, p.PublishMsg(&nats.Msg{Subject: "casimir.v1.run", Data: []byte(blocker("name = '" + id + "'")), Header: nats.Header{"Casimir-Request-Id": {id}}}))
	}
	eventually(t, "both are in", func() bool {
		jobs := string(p.ask("list", "").Data)
		return strings.Contains(jobs, "first") && strings.Contains(jobs, "second")
	})
	d.stop()
	equal(t, "jobs", strings.Count(d.log.String(), "attempts=0"), 2)
}

// These are more bytes than the NATS library holds for a subscriber that is busy.
func TestAFloodOfRequestsIsAnswered(t *testing.T) {
	p := dial(t, serve(t, testConfig(t)).NATS)
	replies := must(p.SubscribeSync(nats.NewInbox()))(t)
	padded := []byte(quick("id = 'a'") + "#" + strings.Repeat(" ", 900_000))
	for range 150 {
		check(t, p.PublishRequest("casimir.v1.submit", replies.Subject, padded))
	}
	for range 150 {
		equal(t, "id", field(t, must(replies.NextMsg(patience))(t).Data, "id"), "a")
	}
}

// The strongest coupling makes the most photons, and the next the most squeezing.
func TestProgressFollowsTheObjective(t *testing.T) {
	d := serve(t, testConfig(t))
	l, p := connect(t, d.NATS), dial(t, d.NATS)
	events := must(p.SubscribeSync("casimir.v1.events.*"))(t)
	check(t, p.Flush())
	result := l.wait(l.submit("model.coupling = 0.1\ntime.total = 2\nsearch.bits = '1111'\nobjective.kind = 'squeezing'\nreport.plots = false\n"+
		"sweep = {'model.coupling' = [1, 0.9, 0.05]}"), client.Done).Result
	equal(t, "another point has more photons than the best", *result.BestPoint == 1 && result.Points[0].Photons > result.Photons, true)
	for {
		var status client.Status
		if check(t, json.Unmarshal(must(events.NextMsg(patience))(t).Data, &status)); status.Progress.PointsDone == 3 {
			want := client.Progress{Stage: "sweep", Fraction: 1, Points: 3, PointsDone: 3, Objective: "squeezing", Value: result.Value(), Photons: result.Photons}
			equal(t, "the progress before the end", status.Progress, want)
			break
		}
	}
	l.submit(blocker("objective = {kind = 'fock', number = 2}"))
	eventually(t, "the gauge moves", func() bool { return metric(t, d.Addresses, `casimir_worker_best_objective{worker="0"}`) > 0 })
}
