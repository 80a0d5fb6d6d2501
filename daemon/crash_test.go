//go:build unix

package daemon_test

import (
	"cmp"
	"context"
	"fmt"
	"net/http"
	"os"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/casimir/casimir/daemon/client"
	"github.com/casimir/casimir/daemon/job"
)

func sameFinding(t *testing.T, what string, got, want *job.Finding) {
	t.Helper()
	if got == nil || got.Bits != want.Bits || got.Photons != want.Photons {
		t.Fatalf("%s: got %+v, want %+v", what, got, want)
	}
}

func samePoints(t *testing.T, got, want []job.Point) {
	t.Helper()
	equal(t, "points", len(got), len(want))
	for i := range want {
		sameFinding(t, fmt.Sprint("point ", i), got[i].Finding, want[i].Finding)
	}
}

func TestKillsLoseNoJob(t *testing.T) {
	jobs, kills, random := scale(200, 4**soakKills), scale(20, *soakKills), seeded(t)
	text := func(i int) string {
		if i%50 == 7 {
			return sweep(fmt.Sprintf("id = 'j%d'", i), 20, "method = 'greedy'")
		}
		return fmt.Sprintf("id = 'j%d'\nmodel = {coupling = 0.1, atom = %g}\ntime.total = 15\nsearch = {method = 'pga', width = 256}\nreport.plots = %t",
			i, 0.5+float64(i%40)/40, i%20 == 3)
	}
	d := newDaemon(t, "workers = 2\nlease = '5 s'").start()
	l, p := connect(t, d.NATS), dial(t, d.NATS, nats.MaxReconnects(-1), nats.ReconnectWait(10*time.Millisecond), nats.ReconnectJitter(0, 0))
	events, clock := must(p.SubscribeSync("casimir.v1.events.*"))(t), must(p.SubscribeSync("casimir.v1.events.*"))(t)

	acknowledged, early := 0, map[string]client.Status{}
	submit := func(ctx context.Context, until int) {
		for ; acknowledged < until; acknowledged++ {
			reply, err := p.RequestWithContext(ctx, "casimir.v1.submit", []byte(text(acknowledged)))
			if err != nil || !strings.Contains(string(reply.Data), `"state"`) {
				return
			}
		}
	}
	for kill := range kills {
		reader := connect(t, d.NATS)
		page := must(reader.List(l.ctx, client.Query{State: client.Done, Limit: 50}))(t)
		reader.Close()
		for _, status := range page.Jobs {
			if _, known := early[status.ID]; !known {
				early[status.ID] = status
			}
		}
		// Each life gets some submissions. Counting events spreads the kills over the work, on a machine of any speed.
		life, die := context.WithCancel(l.ctx)
		var submitting sync.WaitGroup
		submitting.Go(func() { submit(life, jobs*(kill+1)/kills) })
		for range random.IntN(4 * jobs / kills) {
			if _, err := clock.NextMsg(300 * time.Millisecond); err != nil {
				break
			}
		}
		time.Sleep(time.Duration(random.IntN(5000)) * time.Microsecond)
		d.kill()
		die()
		submitting.Wait()
		if kill%5 == 4 { // and once more, while it recovers
			d.launch()
			time.Sleep(time.Duration(random.IntN(100)) * time.Millisecond)
			d.kill()
		}
		if d.start(); kill%100 == 99 {
			t.Logf("%d kills", kill+1)
		}
	}
	eventually(t, "all are submitted", func() bool { submit(l.ctx, jobs); return acknowledged == jobs })

	repeated, wanted := 0, map[int]job.Result{}
	for i := range jobs {
		if i < 200 { // after which the jobs repeat
			wanted[i] = local(t, text(i)).Result
		}
		status, want := l.wait(fmt.Sprint("j", i), client.Done), wanted[i%200]
		sameFinding(t, status.ID, &status.Result.Finding, &want.Finding)
		samePoints(t, status.Result.Points, want.Points)
		if before, known := early[status.ID]; known {
			equal(t, status.ID+" ended", status.Ended, before.Ended)
		}
		repeated += status.Attempts - 1
	}
	endings(t, events)
	equal(t, "stored jobs", metric(t, d.Addresses, `casimir_jobs{state="done"}`), float64(jobs))
	t.Logf("%d attempts were repeats; %d jobs were seen done before a later kill", repeated, len(early))
}

func TestAnInterruptedJobThatWaitsIsShownAsQueued(t *testing.T) {
	t.Parallel()
	d := newDaemon(t, "workers = 1\nlease = '1 s'").start()
	l := connect(t, d.NATS)
	id := l.searching(blocker(""))
	l.submit(blocker("priority = 'high'"))
	d.kill()
	d.start()
	l.until(id, "is queued", func(s client.Status) bool { return s.State == client.Queued })
}

// A search without a time limit starts again, and at first has less than it had.
func TestTheSavedBestNeverFalls(t *testing.T) {
	t.Parallel()
	d := newDaemon(t, "workers = 1").start()
	l := connect(t, d.NATS)
	id := l.submit("model.coupling = 0.1\ntime = {total = 100, step = 0.2}\nreport.plots = false\nrobust.atom = 0.01")
	first := l.until(id, "has bits", func(s client.Status) bool { return s.Bits != "" })
	best := l.until(id, "has better ones", func(s client.Status) bool { return s.Bits != first.Bits && s.State == client.Running }).Progress.Photons
	for range 2 {
		d.terminate()
		d.start()
		status := l.until(id, "runs again", func(s client.Status) bool { return s.State == client.Running })
		if len(status.Bits) != 500 || status.Progress.Photons < best {
			t.Fatalf("it shows %g photons and %d bits, after %g", status.Progress.Photons, len(status.Bits), best)
		}
	}
	if result := l.cancel(id).Result; result == nil || result.Robust.Mean < best*0.98 { // the report scans the band more finely
		t.Errorf("kept %+v, after %g photons were shown", result, best)
	}
}

func TestASearchResumesFromItsBest(t *testing.T) {
	for name, stop := range map[string]func(*process){"SIGKILL": (*process).kill, "SIGTERM": (*process).terminate} {
		t.Run(name, func(t *testing.T) {
			d := newDaemon(t, "lease = '2 s'").start()
			l, bucket := connect(t, d.NATS), must(must(jetstream.New(dial(t, d.NATS).Conn))(t).KeyValue(t.Context(), "casimir_jobs"))(t)
			id := l.submit(blocker(""))
			var record []byte
			eventually(t, "there is a checkpoint", func() bool {
				record = must(bucket.Get(l.ctx, id))(t).Value()
				seconds, _ := field(t, record, "claim.checkpoint.seconds").(float64)
				return seconds > 0.5
			})
			stop(d)
			d.start()
			l.until(id, "runs again", func(s client.Status) bool { return s.Attempts == 2 })
			reason := map[string]float64{"SIGKILL": 1}[name]
			equal(t, "crashes", metric(t, d.Addresses, `casimir_jobs_interrupted_total{reason="crash"}`), reason)
			result := l.cancel(id).Result
			if best := field(t, record, "status.progress.photons").(float64); result.Photons < best*(1-1e-4) || result.Search.Seconds < 0.5 {
				t.Errorf("%g photons in %g s, after %g in 0.5 s", result.Photons, result.Search.Seconds, best)
			}
		})
	}
}

func TestASweepKeepsItsPointsThroughAKill(t *testing.T) {
	const points = 30
	d := newDaemon(t, "workers = 1").start()
	l := connect(t, d.NATS)
	id := l.submit(sweep("", points, "time_limit = '30 ms'"))
	before := l.until(id, "has points", func(s client.Status) bool { return s.Progress.PointsDone >= 10 }).Progress.PointsDone
	d.kill()
	d.start()
	equal(t, "points", l.wait(id, client.Done).Progress.PointsDone, points)
	if again := metric(t, d.Addresses, "casimir_sweep_points_total"); int(again) > points-before {
		t.Errorf("%g points were run after %d of %d were done", again, before, points)
	}
}

// The test plays the poison: the daemon dies whenever that job runs.
func TestOnlyAPoisonJobFails(t *testing.T) {
	t.Parallel()
	d := newDaemon(t, "workers = 2\nlease = '1 s'").start()
	l := connect(t, d.NATS)
	l.submit(timed("id = 'poison'", "20 h"))
	neighbour := l.submit(timed("", "500 ms"))
	deaths := 0
	for ; ; deaths++ {
		status := connect(t, d.NATS).until("poison", "starts", func(s client.Status) bool { return s.Attempts > deaths || s.State.Ended() })
		if status.State.Ended() {
			equal(t, "state", status.State, client.Failed)
			contains(t, status.Error.Message, "killed 5 times")
			break
		}
		d.kill()
		d.start()
	}
	equal(t, "deaths", deaths, 5)
	l.wait(neighbour, client.Done)
}

// A daemon that dies soon after each start, whatever it runs, blames nobody.
func TestAnUnluckyJobOutlivesManyKills(t *testing.T) {
	t.Parallel()
	d := newDaemon(t, "lease = '10 min'").start()
	l := connect(t, d.NATS)
	id := l.searching(timed("", "20 h"))
	for range 8 {
		d.kill()
		d.start()
		time.Sleep(100 * time.Millisecond)
	}
	equal(t, "state", l.status(id).State.Ended(), false)
	l.cancel(id)
}

// Putting a result together needs no worker, but must also wait after crashes. Here it takes the 2 s that a cancel allows.
func TestAnUnluckyResultOutlivesManyKills(t *testing.T) {
	t.Parallel()
	d := newDaemon(t, "lease = '5 s'").start()
	l := connect(t, d.NATS)
	id := l.searching("model.coupling = 0.1\ntime = {total = 300, step = 0.2}\nloss.cavity_t1 = 20000\nsearch.time_limit = 600")
	l.until(id, "has many photons", func(s client.Status) bool { return s.Progress.Photons > 10 })
	must(l.Cancel(l.ctx, id))(t)
	for range 8 {
		d.kill()
		d.start()
		time.Sleep(300 * time.Millisecond)
	}
	if l.wait(id, client.Cancelled).Result == nil {
		t.Error("its bits are lost")
	}
}

func TestADaemonOutlivesItsBroker(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	broker := newNATS(t, dir).start()
	broker.kill()
	d := newDaemon(t, fmt.Sprintf("nats = %q\nworkers = 1\nlease = '1 s'", broker.NATS)).launch()
	eventually(t, "it waits for the broker", func() bool { return strings.Contains(d.log.String(), "waiting for the store") })
	broker.start()
	d.ready()

	l := connect(t, broker.NATS)
	running, queued := l.searching(timed("", "1 s")), l.submit(quick(""))
	broker.kill()
	eventually(t, "it is not ready", func() bool { return !isReady(t, d.Addresses) })
	code, _ := get(t, d.Metrics+"/healthz")
	equal(t, "healthz", code, http.StatusOK)
	time.Sleep(time.Duration(scale(2, 150)) * time.Second) // past the lease, and in a soak past the library's default of 60 tries
	broker.start()
	equal(t, "attempts", l.wait(running, client.Done).Attempts, 1)
	l.wait(queued, client.Done)
	eventually(t, "it is ready", func() bool { return isReady(t, d.Addresses) })

	broker.kill()
	check(t, os.RemoveAll(dir))
	broker.start()
	eventually(t, "it serves an empty broker", func() bool {
		page, err := l.List(l.ctx, client.Query{})
		return err == nil && len(page.Jobs) == 0
	})
	l.wait(l.submit(quick("")), client.Done)
	d.terminate()
}

// A daemon that was only frozen comes back to find its job taken over, and must not store a second result.
func TestAFrozenDaemonIsFencedOut(t *testing.T) {
	t.Parallel()
	broker := newNATS(t, t.TempDir()).start()
	join := func(name string) *process {
		return newDaemon(t, fmt.Sprintf("nats = %q\nname = %q\nworkers = 1\nlease = '1 s'", broker.NATS, name)).start()
	}
	frozen, p := join("frozen"), dial(t, broker.NATS)
	l, events := connect(t, broker.NATS), must(p.SubscribeSync("casimir.v1.events.*"))(t)
	id := l.searching(withPlots(timed("", "3 s")))
	frozen.signal(syscall.SIGSTOP)
	join("other")
	for state := any(nil); state != "done"; {
		state = field(t, must(events.NextMsg(patience))(t).Data, "state")
	}
	frozen.signal(syscall.SIGCONT)
	first := l.status(id)
	equal(t, "daemon", first.Daemon, "other")
	eventually(t, "it gives up", func() bool { return metric(t, frozen.Addresses, `casimir_worker_busy{worker="0"}`) == 0 })
	frozen.terminate()
	equal(t, "files", fmt.Sprint(l.status(id).Files), fmt.Sprint(first.Files))
	equal(t, "later endings", len(endings(t, events)), 0)
	files := must(must(jetstream.New(p.Conn))(t).Stream(l.ctx, "OBJ_casimir_files"))(t)
	equal(t, "stored outputs", files.CachedInfo().State.Msgs, 1)
}

func TestARestartOfTheHostLeavesAJoinedDaemonItsJob(t *testing.T) {
	t.Parallel()
	host := newDaemon(t, "name = 'host'\nworkers = 1\nlease = '1 min'").start()
	l := connect(t, host.NATS)
	own := l.searching(blocker(""))
	newDaemon(t, fmt.Sprintf("nats = %q\nname = 'joined'\nworkers = 1\nlease = '1 min'", host.NATS)).start()
	others := l.searching(blocker(""))
	host.kill()
	l = connect(t, host.start().NATS)
	l.until(own, "the host takes up its own job", func(s client.Status) bool { return s.Attempts == 2 })
	equal(t, "crashes", metric(t, host.Addresses, `casimir_jobs_interrupted_total{reason="crash"}`), 1)
	status := l.status(others)
	equal(t, "the other job", fmt.Sprint(status.State, " on ", status.Daemon, " in attempt ", status.Attempts), "running on joined in attempt 1")
}

// Half of the requests go to the daemon that sleeps, until the server drops it.
func TestASleepingDaemonFailsNoRequest(t *testing.T) {
	t.Parallel()
	for _, embedded := range []bool{true, false} {
		awake := newDaemon(t, "")
		if !embedded {
			awake = newDaemon(t, fmt.Sprintf("nats = %q", newNATS(t, t.TempDir()).start().NATS))
		}
		awake.start()
		newDaemon(t, fmt.Sprintf("nats = %q\nname = 'laptop'", awake.NATS)).start().signal(syscall.SIGSTOP)
		var users sync.WaitGroup
		for range 8 {
			l := connect(t, awake.NATS)
			users.Go(func() {
				status, err := l.Run(l.ctx, parse(t, quick("")), nil)
				if err = cmp.Or(err, l.Remove(l.ctx, status.ID)); err != nil || status.State != client.Done {
					t.Errorf("the job is %s: %v", status.State, err)
				}
			})
		}
		if users.Wait(); embedded {
			eventually(t, "it is dropped", func() bool { return strings.Contains(awake.log.String(), "gone silent\" part=nats daemon=laptop") })
		}
	}
}

func TestAClusterLosesADaemonAndANode(t *testing.T) {
	t.Parallel()
	nodes, urls := startCluster(t)
	var daemons []*process
	for range 3 {
		daemons = append(daemons, newDaemon(t, fmt.Sprintf(
			"nats = %q\nworkers = 1\nlease = '%d s'\ncredentials = {user = 'casimir', password = 'casimir'}", urls, scale(3, 10))).launch())
	}
	for _, d := range daemons {
		d.ready()
	}
	l, random := connectAs(t, urls, client.Credentials{User: "lab", Password: "lab"}), seeded(t)
	points := scale(96, 1000)
	text := sweep("", points, "method = 'pga', width = 16384")

	// The node that leads the job records hurts most.
	admin := dial(t, urls, nats.UserInfo("casimir", "casimir"), nats.CustomInboxPrefix("_CASIMIR"))
	stream := must(must(jetstream.New(admin.Conn))(t).Stream(l.ctx, "KV_casimir_jobs"))(t).CachedInfo()
	equal(t, "replicas", stream.Config.Replicas, 3)

	id := l.submit(text)
	l.until(id, "is shared", func(s client.Status) bool { return s.Progress.PointsDone >= points/4 })
	victim, workers := random.IntN(3), 0
	for _, d := range daemons {
		if metric(t, d.Addresses, `casimir_worker_busy{worker="0"}`)+metric(t, d.Addresses, "casimir_sweep_points_total") > 0 {
			workers++
		}
	}
	daemons[victim].kill()
	nodes[stream.Cluster.Leader[1]-'0'].kill()
	killed := time.Now()

	status := l.wait(id, client.Done)
	t.Logf("%d daemons shared the sweep, which ended %.1f s after the kills", workers, time.Since(killed).Seconds())
	equal(t, "shared, and hit on its way", workers > 1 && status.Ended.After(killed), true)
	equal(t, "points counted", status.Progress.PointsDone, points)
	samePoints(t, status.Result.Points, local(t, text).Result.Points)
	l.wait(l.submit(quick("")), client.Done)
}
