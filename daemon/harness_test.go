package daemon_test

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"flag"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/casimir/casimir/daemon"
	"github.com/casimir/casimir/daemon/client"
	"github.com/casimir/casimir/daemon/job"
)

// patience only ends a test that hangs: no test needs the machine to be quick.
const patience = 4 * time.Minute

// quick is the paper's greedy case, with more top-level keys.
func quick(keys string) string {
	return keys + "\nmodel.coupling = 0.1\ntime = {total = 15, step = 0.2}\nsearch.method = 'greedy'\nreport.plots = false\n"
}

// withPlots makes a job's files too large to be stored with its record.
func withPlots(text string) string { return strings.Replace(text, "plots = false", "plots = true", 1) }

const quickPhotons = 0.271976

// timed searches for as long as it is told.
func timed(keys, limit string) string {
	return keys + "\nmodel.coupling = 0.1\ntime = {total = 30, step = 0.2}\nsearch.time_limit = '" + limit + "'\nreport.plots = false\n"
}

// blocker holds a worker until it is cancelled.
func blocker(keys string) string { return timed(keys, "10 min") }

// sweep has that many parts, of one point each, which take the given search.
func sweep(keys string, points int, search string) string {
	return fmt.Sprintf("%s\nmodel.coupling = 0.1\ntime = {total = 15, step = 0.2}\nsearch = {%s}\nreport.plots = false\n"+
		"sweep = {'model.atom' = {from = 0.5, to = 1.5, points = %d}}\n", keys, search, points)
}

func must[T any](value T, err error) func(testing.TB) T {
	return func(t testing.TB) T {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return value
	}
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func equal[T comparable](t testing.TB, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Fatalf("%s: got %v, want %v", what, got, want)
	}
}

func contains(t testing.TB, text, part string) {
	t.Helper()
	if !strings.Contains(text, part) {
		t.Fatalf("%q is not in: %s", part, text)
	}
}

func refused(t testing.TB, err error, code job.Code) {
	t.Helper()
	if err == nil || job.AsError(err).Code != code {
		t.Fatalf("got %v, want %s", err, code)
	}
}

func eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for start := time.Now(); !holds(); time.Sleep(20 * time.Millisecond) {
		if time.Since(start) > patience {
			t.Fatalf("waited in vain until %s", what)
		}
	}
}

func parse(t testing.TB, text string) job.Job {
	t.Helper()
	return must(job.Parse([]byte(text)))(t)
}

// local is what `casimir run` gives.
func local(t testing.TB, text string) *job.Output {
	t.Helper()
	return must(must(job.Site{}.Plan(parse(t, text)))(t).Run(t.Context(), job.Options{}))(t)
}

type logBuffer struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (b *logBuffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.Write(p)
}

func (b *logBuffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.String()
}

func newLog(t testing.TB) *logBuffer {
	log := new(logBuffer)
	t.Cleanup(func() {
		if text := log.String(); t.Failed() {
			t.Logf("the end of a log:\n%s", text[max(0, len(text)-4000):])
		}
	})
	return log
}

// testConfig is a daemon on free ports, with one worker.
func testConfig(t testing.TB) daemon.Config {
	config := daemon.DefaultConfig()
	config.Listen, config.Metrics, config.Data, config.Workers = "127.0.0.1:0", "127.0.0.1:0", t.TempDir(), 1
	return config
}

// served is a daemon in this process.
type served struct {
	daemon.Addresses
	log  *logBuffer
	stop func()
}

func serve(t testing.TB, config daemon.Config) served {
	t.Helper()
	ctx, cancel := context.WithCancel(t.Context())
	log, ready, ended := newLog(t), make(chan daemon.Addresses, 1), make(chan error, 1)
	go func() {
		ended <- daemon.Serve(ctx, config, config.Logger(log), func(a daemon.Addresses) { ready <- a })
	}()
	select {
	case err := <-ended:
		cancel()
		t.Fatalf("the daemon did not start: %v", err)
		return served{}
	case addresses := <-ready:
		stop := sync.OnceFunc(func() {
			if cancel(); <-ended != nil {
				t.Error("the daemon did not stop cleanly")
			}
		})
		t.Cleanup(stop)
		return served{addresses, log, stop}
	}
}

// lab is a user, whose calls end the test if they fail.
type lab struct {
	*client.Client
	t   testing.TB
	ctx context.Context
}

func connect(t testing.TB, url string) lab { return connectAs(t, url, client.Credentials{}) }

func connectAs(t testing.TB, url string, credentials client.Credentials) lab {
	t.Helper()
	c := must(client.Connect(url, credentials))(t)
	t.Cleanup(c.Close)
	return lab{c, t, t.Context()}
}

func (l lab) submit(text string) string {
	l.t.Helper()
	return must(l.Submit(l.ctx, parse(l.t, text)))(l.t).ID
}

func (l lab) status(id string) client.Status {
	l.t.Helper()
	return must(l.Status(l.ctx, id))(l.t)
}

func (l lab) wait(id string, want client.State) client.Status {
	l.t.Helper()
	ctx, cancel := context.WithTimeout(l.ctx, patience*time.Duration(scale(1, 5)))
	defer cancel()
	status := must(l.Wait(ctx, id, nil))(l.t)
	if status.State != want {
		l.t.Fatalf("job %s is %s, not %s: %v", id, status.State, want, status.Error)
	}
	return status
}

func (l lab) until(id, what string, holds func(client.Status) bool) (status client.Status) {
	l.t.Helper()
	eventually(l.t, id+" "+what, func() bool {
		if status = l.status(id); status.State.Ended() && !holds(status) {
			l.t.Fatalf("job %s is %s before it %s: %v", id, status.State, what, status.Error)
		}
		return holds(status)
	})
	return status
}

// searching submits a job and waits for its first photons.
func (l lab) searching(text string) string {
	l.t.Helper()
	return l.until(l.submit(text), "has photons", func(s client.Status) bool { return s.Progress.Photons > 0 }).ID
}

func (l lab) cancel(id string) client.Status {
	l.t.Helper()
	must(l.Cancel(l.ctx, id))(l.t)
	return l.wait(id, client.Cancelled)
}

// plain is any NATS client.
type plain struct {
	*nats.Conn
	t testing.TB
}

func dial(t testing.TB, url string, options ...nats.Option) plain {
	t.Helper()
	conn := must(nats.Connect(url, options...))(t)
	t.Cleanup(conn.Close)
	return plain{conn, t}
}

func (p plain) ask(endpoint, body string) *nats.Msg {
	p.t.Helper()
	return must(p.Request("casimir.v1."+endpoint, []byte(body), patience))(p.t)
}

// field follows a path of keys and indices, "result.exports.0.format", through a JSON document.
func field(t testing.TB, document []byte, path string) any {
	t.Helper()
	var value any
	check(t, json.Unmarshal(document, &value))
	for key := range strings.SplitSeq(path, ".") {
		if list, ok := value.([]any); ok {
			value = list[must(strconv.Atoi(key))(t)]
		} else {
			object, _ := value.(map[string]any)
			value = object[key]
		}
	}
	return value
}

func get(t testing.TB, url string) (code int, body string) {
	t.Helper()
	response := must(http.Get(url))(t)
	defer response.Body.Close()
	return response.StatusCode, string(must(io.ReadAll(response.Body))(t))
}

// metric reads one series, written as the exposition format does.
func metric(t testing.TB, a daemon.Addresses, series string) float64 {
	t.Helper()
	_, page := get(t, a.Metrics+"/metrics")
	_, rest, found := strings.Cut(page, "\n"+series+" ")
	if !found {
		t.Fatalf("there is no series %s", series)
	}
	text, _, _ := strings.Cut(rest, "\n")
	return must(strconv.ParseFloat(text, 64))(t)
}

func isReady(t testing.TB, a daemon.Addresses) bool {
	code, _ := get(t, a.Metrics+"/readyz")
	return code == http.StatusOK
}

var (
	soak      = flag.Bool("soak", false, "run the fault tests ten times as long or more")
	soakKills = flag.Int("kills", 200, "how often a soak kills the daemon")
	seed      = flag.Uint64("seed", 1, "seed of the fault tests' moments; 0 picks one")
)

func scale(short, long int) int {
	if *soak {
		return long
	}
	return short
}

func seeded(t testing.TB) *rand.Rand {
	n := cmp.Or(*seed, rand.Uint64())
	t.Logf("-seed %d", n)
	return rand.New(rand.NewPCG(n, 0))
}

// endings drains a subscription to events, and fails if a job announced its end twice.
func endings(t testing.TB, events *nats.Subscription) map[string]bool {
	t.Helper()
	ended := map[string]bool{}
	for {
		event, err := events.NextMsg(100 * time.Millisecond)
		if err != nil {
			return ended
		}
		var status client.Status
		if check(t, json.Unmarshal(event.Data, &status)); status.State.Ended() {
			equal(t, status.ID+" has ended before", ended[status.ID], false)
			ended[status.ID] = true
		}
	}
}
