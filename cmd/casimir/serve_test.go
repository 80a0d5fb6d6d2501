package main

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/nats-io/nats.go"
)

// server is a daemon on free loopback ports. Its client shell has CASIMIR_SERVER set.
type server struct {
	*process
	client        *shell
	nats, metrics string
}

func (s *shell) serve(flags string) *server {
	s.Helper()
	return s.casimir("serve --listen 127.0.0.1:0 --metrics 127.0.0.1:0 --data data --workers 1 " + flags).start().ready()
}

func (p *process) ready() *server {
	p.Helper()
	pattern := regexp.MustCompile(`msg=ready.* nats=(\S+).* metrics=(?:http://)?([^\s/]+)`)
	var match []string
	p.eventually("the daemon", func() bool {
		log := p.stderr.String()
		if strings.Contains("\n"+log, "\ncasimir: ") {
			p.Fatal(log)
		}
		match = pattern.FindStringSubmatch(log)
		return match != nil
	})
	return &server{p, p.with("CASIMIR_SERVER=" + match[1]), match[1], match[2]}
}

func (s *shell) get(url string) string {
	s.Helper()
	response, err := http.Get(url)
	s.must(err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	s.must(err)
	return string(body)
}

// metric sums the samples whose name and labels start with prefix.
func (d *server) metric(prefix string) (sum float64) {
	d.Helper()
	for line := range strings.Lines(d.get("http://" + d.metrics + "/metrics")) {
		if fields := strings.Fields(line); strings.HasPrefix(line, prefix) {
			value, err := strconv.ParseFloat(fields[len(fields)-1], 64)
			d.must(err)
			sum += value
		}
	}
	return sum
}

// awaitBest waits until a running job has a best so far.
func (d *server) awaitBest(id string) {
	d.Helper()
	d.eventually("a best so far", func() bool { return d.metric("casimir_worker_best_photons") > 0 })
	d.equal("state", d.client.casimir("status --json "+id).exits(0).json().State, "running")
}

func TestPlainNATSClientGetsAVerifiedSchedule(t *testing.T) {
	d := newShell(t).serve("")
	conn, err := nats.Connect(d.nats)
	d.must(err)
	defer conn.Close()
	request := func(subject, body string) string {
		reply, err := conn.Request("casimir.v1."+subject, []byte(body), patience)
		d.must(err)
		return string(reply.Data)
	}
	events, err := conn.SubscribeSync("casimir.v1.events.*")
	d.must(err)
	nextEvent := func() document {
		message, err := events.NextMsg(patience)
		d.must(err)
		return d.decode(string(message.Data))
	}
	const physical = `"model": {"cavity": "25 MHz", "coupling": 0.1}, "device": {"profile": "qblox-qcm"}`

	d.equal("broken JSON", d.decode(request("submit", `{"model":`)).Error.Code, "invalid_job")

	// This job runs until it has been seen to move, however busy the machine is.
	request("submit", `{"id": "long", `+physical+`, "time": {"total": "400 ns"}, "search": {"time_limit": "10 min"}}`)
	inEvents, inMetrics := map[float64]bool{}, map[float64]bool{}
	d.eventually("moving progress", func() bool {
		inEvents[nextEvent().Progress.Fraction], inMetrics[d.metric("casimir_worker_progress_ratio")] = true, true
		return len(inEvents) > 2 && len(inMetrics) > 2 && d.metric("casimir_worker_best_photons") > 0
	})
	request("cancel", `{"id": "long"}`)

	request("submit", `{"id": "main", `+physical+`, "time": {"total": "96 ns", "step": "2 ns"}}`)
	var states []string
	for !slices.Contains(states, "done") && !slices.Contains(states, "failed") {
		if event := nextEvent(); event.ID == "main" {
			states = slices.Compact(append(states, event.State))
		}
	}
	d.contains(strings.Join(states, " "), "running")
	status := d.decode(request("status", `{"id": "main"}`))
	if status.State != "done" {
		t.Fatalf("the job is %s: %+v", status.State, status.Error)
	}
	d.eventually("the job to be counted", func() bool { return d.metric(`casimir_jobs_finished_total{outcome="done"}`) == 1 })
	d.equal("the number of exports", len(status.Result.Exports), 3)
	for _, export := range status.Result.Exports {
		d.near(export.Format+" replayed", export.Replayed, status.Result.Photons, 1e-6)
	}

	var file string
	for chunk := "?"; chunk != ""; file += chunk {
		chunk = request("file", fmt.Sprintf(`{"id": "main", "name": "qblox/sequence.json", "offset": %d}`, len(file)))
	}
	var sequence struct{ Program string }
	d.must(json.Unmarshal([]byte(file), &sequence))
	d.contains(sequence.Program, "set_awg_offs", "stop")

	d.signal(syscall.SIGTERM).exits(0)
}

func TestServeRefusesBadSettings(t *testing.T) {
	s := newShell(t)
	const loopback = "serve --listen 127.0.0.1:0 --metrics 127.0.0.1:0 --data data "
	s.casimir(loopback + "--config missing.toml").exits(2).notes("missing.toml")
	s.casimir(loopback+"--config "+s.write("typo.toml", "wrokers = 2")).exits(2).notes("typo.toml", "workers")
	s.casimir(loopback + "--workers -1").exits(2).notes("workers")
	s.casimir(loopback + "--listen nonsense").exits(2).notes("listen")
	s.casimir(loopback+"--nats "+s.freeAddress()).exits(2).notes("listen", "nats")
}

func TestServeFlagsOverrideTheConfig(t *testing.T) {
	s := newShell(t)
	d := s.serve("--config " + s.write("casimir.toml", "workers = 7\n[limits]\nsteps = 50"))
	s.equal("workers", d.metric("casimir_workers"), 1)
	s.equal("code", d.client.casimir("submit - --json").stdin(quickJob).exits(2).json().Error.Code, "too_large")
}

func TestCredentialsByFlagEnvironmentOrFile(t *testing.T) {
	const secret = "correct-horse-battery"
	s := newShell(t)
	d := s.with("CASIMIR_TOKEN=" + secret).serve("")
	lab := s.with("CASIMIR_SERVER=" + d.nats)
	right, wrong := s.write("right.toml", "token = '"+secret+"'"), s.write("wrong.toml", "token = 'guess'")

	lab.casimir("list").exits(1).notes("credentials")
	lab.casimir("list --credentials " + wrong).exits(1).notes("credentials")
	lab.casimir("list --credentials " + right).exits(0)
	lab.with("CASIMIR_CREDENTIALS=" + right).casimir("list").exits(0)
	lab.with("CASIMIR_TOKEN=" + secret).casimir("list --credentials " + wrong).exits(0)
	lab.with("CASIMIR_TOKEN=guess").casimir("list --token " + secret).exits(0)

	help := lab.with("CASIMIR_TOKEN=" + secret).casimir("list --help").exits(0)
	if strings.Contains(d.stderr.String()+help.stdout.String(), secret) {
		t.Error("the token was printed")
	}
}

// The unit does not restart after status 2, so only a refused config may give it.
func TestServeDiesOfAbortAndReloadsOnHangup(t *testing.T) {
	s := newShell(t)
	users := func(token string) string { return s.write("casimir.toml", "[[users]]\ntoken = '"+token+"'") }
	d := s.serve("--config " + users("old"))
	logged := func(text string) {
		d.signal(syscall.SIGHUP)
		d.eventually(text, func() bool { return strings.Contains(d.stderr.String(), text) })
	}
	users("unbalanced'")
	logged("the old one stays")
	d.client.casimir("list --token old").exits(0)
	users("new")
	logged("config reloaded")
	d.client.casimir("list --token new").exits(0)
	d.client.casimir("list --token old").exits(1)
	d.signal(syscall.SIGABRT).exits(-1)
}
