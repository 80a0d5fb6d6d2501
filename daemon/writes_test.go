package daemon_test

import (
	"bytes"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/casimir/casimir/daemon"
	"github.com/casimir/casimir/daemon/client"
)

// writesOf counts a store's synced writes while work runs: each message that a stream stores or drops is one.
func writesOf(t *testing.T, url string, work func()) uint64 {
	js := must(jetstream.New(dial(t, url).Conn))(t)
	count := func() (writes uint64) {
		for info := range js.ListStreams(t.Context()).Info() {
			writes += 2*info.State.LastSeq - info.State.Msgs
		}
		return writes
	}
	before := count()
	work()
	return count() - before
}

// unhurried renews no claim, however slow the machine is.
func unhurried(t *testing.T) daemon.Config {
	config := testConfig(t)
	config.Lease = time.Hour
	return config
}

func TestASmallJobTakesTwoWritesAndShowsEveryState(t *testing.T) {
	d := serve(t, unhurried(t))
	l, p := connect(t, d.NATS), dial(t, d.NATS)
	events := must(p.SubscribeSync("casimir.v1.events.*"))(t)
	check(t, p.Flush())
	jobs := 0.0
	eventually(t, "a job ends before its claim is due", func() bool {
		var status client.Status
		writes := writesOf(t, d.NATS, func() { status = l.wait(l.submit(quick("")), client.Done) })
		var states []any
		for !slices.Contains(states, "done") {
			states = append(states, field(t, must(events.NextMsg(patience))(t).Data, "state"))
		}
		equal(t, "states", fmt.Sprint(slices.Compact(states)), "[queued running done]")
		equal(t, "attempts", status.Attempts, 1)
		if writes > 3 || status.Daemon == "" || !status.Started.After(status.Submitted) || !status.Ended.After(status.Started) {
			t.Fatalf("%d writes gave %+v", writes, status)
		}
		jobs++
		return writes == 2
	})
	for _, series := range []string{"casimir_job_wait_seconds_count", "casimir_job_duration_seconds_count"} {
		equal(t, series, metric(t, d.Addresses, series), jobs)
	}
}

// Another objective than the photons gives a job progress to report from its first moment.
func TestNoEventSaysRunningBeforeTheJobIsClaimed(t *testing.T) {
	d := serve(t, testConfig(t))
	l, p := connect(t, d.NATS), dial(t, d.NATS)
	events := must(p.SubscribeSync("casimir.v1.events.*"))(t)
	check(t, p.Flush())
	l.wait(l.submit("model.coupling = 0.1\ntime.total = 3\nsearch.bits = '101'\nobjective.kind = 'squeezing'\nreport.plots = false"), client.Done)
	for state := any(nil); state != "done"; {
		event := must(events.NextMsg(patience))(t).Data
		state = field(t, event, "state")
		equal(t, "attempts in "+string(event), field(t, event, "attempts") == 1.0, state != "queued")
	}
}

// Otherwise two daemons would run the same job.
func TestDaemonsThatShareAStoreClaimAJobFirst(t *testing.T) {
	d, joining := serve(t, unhurried(t)), unhurried(t)
	joining.NATS = d.NATS
	serve(t, joining)
	l, inARow := connect(t, d.NATS), 0
	eventually(t, "every job is claimed", func() bool {
		if inARow++; writesOf(t, d.NATS, func() { l.wait(l.submit(quick("")), client.Done) }) != 3 {
			inARow = 0
		}
		return inARow == 30
	})
}

// Otherwise no crash would ever count against a job that kills its daemon at once.
func TestAJobThatOutlivedItsDaemonIsClaimedFirst(t *testing.T) {
	config := unhurried(t)
	d := serve(t, config)
	l := connect(t, d.NATS)
	ahead, id := l.searching(blocker("")), l.submit(quick(""))
	d.stop()
	d = serve(t, config)
	l = connect(t, d.NATS)
	l.cancel(ahead)
	l.wait(id, client.Done)
	records := must(must(jetstream.New(dial(t, d.NATS).Conn))(t).KeyValue(l.ctx, "casimir_jobs"))(t)
	var states []any
	for _, revision := range must(records.History(l.ctx, id))(t) {
		line, _, _ := bytes.Cut(revision.Value(), []byte("\n"))
		states = append(states, field(t, line, "status.state"))
	}
	equal(t, "stored states", fmt.Sprint(states), "[queued running done]")
}

// The index does not learn of a purge, and a job that needs no claim would otherwise start again at once.
func TestAJobWhoseRecordWasPurgedIsRetriedSlowly(t *testing.T) {
	d := serve(t, unhurried(t))
	l, p := connect(t, d.NATS), dial(t, d.NATS)
	ahead, subject := l.searching(blocker("")), "$KV.casimir_jobs."+l.submit(quick(""))
	records := must(must(jetstream.New(p.Conn))(t).Stream(l.ctx, "KV_casimir_jobs"))(t)
	check(t, records.Purge(l.ctx, jetstream.WithPurgeSubject(subject)))
	writes := must(p.SubscribeSync(subject))(t)
	check(t, p.Flush())
	began := time.Now()
	l.cancel(ahead)
	for range 3 {
		must(writes.NextMsg(patience))(t)
	}
	if took := time.Since(began); took < 2*time.Second {
		t.Errorf("three attempts took %s, and there should be a second between each two", took)
	}
	l.wait(l.submit(quick("")), client.Done)
}
