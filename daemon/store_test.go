package daemon_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/casimir/casimir/daemon"
	"github.com/casimir/casimir/daemon/client"
	"github.com/casimir/casimir/daemon/job"
)

func TestAFullQueueRefusesOnlyNewJobs(t *testing.T) {
	config := testConfig(t)
	config.MaxQueued = 2
	l := connect(t, serve(t, config).NATS)
	running := l.searching(blocker(""))
	l.submit(quick("id = 'a'"))
	l.submit(quick("id = 'b'"))
	_, err := l.Submit(l.ctx, parse(t, quick("")))
	refused(t, err, job.QueueFull)
	l.submit(quick("id = 'a'"))
	l.cancel(running)
	l.wait("a", client.Done)
	l.wait("b", client.Done)
	l.wait(l.submit(quick("")), client.Done)
}

func TestAFullStoreRefusesOnlyNewJobs(t *testing.T) {
	config := testConfig(t)
	config.MaxStore = 1 << 20
	d := serve(t, config)
	l := connect(t, d.NATS)
	running, large, small := l.searching(blocker("")), l.submit(manySamples), l.submit(quick(""))
	l.cancel(running)
	l.wait(large, client.Done)
	l.wait(small, client.Done)

	_, err := l.Submit(l.ctx, parse(t, quick("")))
	refused(t, err, job.QueueFull)
	contains(t, err.Error(), "reached max_store")
	equal(t, "ready", isReady(t, d.Addresses), false)
	equal(t, "capacity", metric(t, d.Addresses, "casimir_store_capacity_bytes"), 1<<20)
	check(t, l.Remove(l.ctx, large))
	eventually(t, "there is room", func() bool { return isReady(t, d.Addresses) })
	l.wait(l.submit(quick("")), client.Done)
}

func TestFollowingTheAdviceOnMaxStoreMakesRoomAtOnce(t *testing.T) {
	config := testConfig(t)
	d := serve(t, config)
	l, ids := connect(t, d.NATS), []string(nil)
	for metric(t, d.Addresses, "casimir_store_used_bytes") < 1.4*(1<<20) {
		ids = append(ids, l.wait(l.submit(quick("")), client.Done).ID)
	}
	d.stop()
	config.MaxStore = 1 << 20
	l = connect(t, serve(t, config).NATS)
	_, err := l.Submit(l.ctx, parse(t, quick("")))
	refused(t, err, job.QueueFull)
	for _, id := range ids[:advisedRemovals(t, err)] {
		check(t, l.Remove(l.ctx, id))
	}
	l.submit(quick(""))
}

func TestAResultWaitsForRoomOnAnothersServer(t *testing.T) {
	t.Parallel()
	size := 0
	for _, file := range local(t, manySamples).Files {
		size += len(file.Data)
	}
	config := testConfig(t)
	config.Lease = time.Hour // for which a result waits
	config.NATS = natsProcess(t, fmt.Sprintf("listen: %q\njetstream { store_dir: %q }\nno_auth_user: u\n"+
		"accounts { LAB { jetstream { max_file: %d }, users: [{user: u, password: p}] } }", freeAddress(t), t.TempDir(), size*3/2)).start().NATS
	d := serve(t, config)
	l := connect(t, d.NATS)
	first := l.wait(l.submit(manySamples), client.Done).ID
	second := l.submit(manySamples)
	eventually(t, "the result waits", func() bool { return strings.Contains(d.log.String(), "waits for the store") })
	check(t, l.Remove(l.ctx, first))
	equal(t, "attempts", l.wait(second, client.Done).Attempts, 1)
	must(l.Fetch(l.ctx, second, t.TempDir()))(t)
	eventually(t, "there is room", func() bool { return isReady(t, d.Addresses) })
}

// manySamples makes a file of several megabytes.
const manySamples = "model = {cavity = '25 MHz', coupling = 0.1}\ntime = {total = '96 ns', step = '2 ns'}\n" +
	"search.method = 'greedy'\nreport.plots = false\ndevice.sample_rate = '1000 GS/s'\n"

// A reserve larger than any disk makes this one full.
func TestAFullDiskKeepsAcceptedJobs(t *testing.T) {
	config := testConfig(t)
	d := serve(t, config)
	l := connect(t, d.NATS)
	id := l.searching(timed("", "1 s"))
	d.stop()

	full := config
	full.DiskReserve, full.Lease = 1<<61, time.Hour
	d = serve(t, full)
	l = connect(t, d.NATS)
	_, err := l.Submit(l.ctx, parse(t, quick("")))
	refused(t, err, job.QueueFull)
	eventually(t, "the result waits", func() bool {
		return l.status(id).State.Ended() || strings.Contains(d.log.String(), "waits for the store")
	})
	d.stop()

	connect(t, serve(t, config).NATS).wait(id, client.Done)
}

func TestRetention(t *testing.T) {
	t.Parallel()
	config := testConfig(t)
	config.KeepJobs, config.Lease = 2, time.Second
	d := serve(t, config)
	l := connect(t, d.NATS)
	for _, id := range []string{"a", "b", "c"} {
		l.wait(l.submit(quick(fmt.Sprintf("id = %q", id))), client.Done)
	}
	l.submit(blocker("id = 'open'"))
	ids := func() (all string) {
		for _, status := range must(l.List(l.ctx, client.Query{}))(t).Jobs {
			all += status.ID + " "
		}
		return all
	}
	eventually(t, "the oldest has gone", func() bool { return ids() == "open c b " })
	d.stop()

	config.KeepJobs, config.Retention = 0, time.Second
	l = connect(t, serve(t, config).NATS)
	eventually(t, "all that ended have gone", func() bool { return ids() == "open " })
}

func TestRemovalLeavesNoBytesBehind(t *testing.T) {
	d := serve(t, testConfig(t))
	l, js := connect(t, d.NATS), must(jetstream.New(dial(t, d.NATS).Conn))(t)
	longJob := "model.coupling = 0.01\ntime = {total = 4000, step = 0.2}\nreport.plots = false\nsearch = {method = 'given', bits = '" + strings.Repeat("10", 10_000) + "'}"
	var ids []string
	for _, text := range []string{quick(""), manySamples, longJob, sweep("export.formats = ['csv']", 160, "method = 'greedy'")} {
		ids = append(ids, l.wait(l.submit(text), client.Done).ID)
	}

	for _, id := range ids {
		check(t, l.Remove(l.ctx, id))
	}
	for stream, want := range map[string]uint64{"OBJ_casimir_files": 0, "KV_casimir_batches": 0, "KV_casimir_jobs": 4} {
		eventually(t, fmt.Sprint(stream, " has ", want), func() bool { return must(js.Stream(l.ctx, stream))(t).CachedInfo().State.Msgs == want })
	}
	if size := must(js.Stream(l.ctx, "KV_casimir_jobs"))(t).CachedInfo().State.Bytes; size > 4*2000 {
		t.Errorf("the markers of four jobs hold %d bytes", size)
	}
}

func TestTheDataFolderIsLockedVersionedAndCanBeCopied(t *testing.T) {
	config := testConfig(t)
	d := serve(t, config)
	l := connect(t, d.NATS)
	done := l.wait(l.submit(quick("")), client.Done)
	running := l.searching(blocker(""))
	start := func() string {
		return fmt.Sprint(daemon.Serve(t.Context(), config, nil, func(daemon.Addresses) { t.Fatal("it started") }))
	}
	contains(t, start(), "locked by another daemon")
	other := config
	config.Data, config.Listen = t.TempDir(), strings.TrimPrefix(d.NATS, "nats://")
	contains(t, start(), "--listen")
	d.stop()

	config.Data, config.Listen = filepath.Join(t.TempDir(), "restored"), other.Listen
	check(t, os.CopyFS(config.Data, os.DirFS(other.Data)))
	d = serve(t, config)
	l = connect(t, d.NATS)
	equal(t, "the restored files", fmt.Sprint(must(l.Fetch(l.ctx, done.ID, t.TempDir()))(t)), fmt.Sprint(done.Files))
	l.until(running, "goes on", func(s client.Status) bool { return s.Attempts == 2 })
	d.stop()

	check(t, os.WriteFile(filepath.Join(config.Data, "FORMAT"), []byte("casimir data 2\n"), 0o600))
	contains(t, start(), `format "casimir data 2"`)
	check(t, os.Remove(filepath.Join(config.Data, "FORMAT")))
	contains(t, start(), "no FORMAT file")
}

func TestDamageIsReportedAndNotServed(t *testing.T) {
	config := testConfig(t)
	d := serve(t, config)
	l, js := connect(t, d.NATS), must(jetstream.New(dial(t, d.NATS).Conn))(t)
	id, small := l.wait(l.submit(withPlots(quick(""))), client.Done).ID, l.wait(l.submit(quick("")), client.Done).ID
	record := must(must(js.Stream(l.ctx, "KV_casimir_jobs"))(t).GetLastMsgForSubject(l.ctx, "$KV.casimir_jobs."+small))(t)
	record.Data[len(record.Data)-10]++ // in its last file
	must(js.Publish(l.ctx, record.Subject, record.Data))(t)
	piece := must(must(js.Stream(l.ctx, "OBJ_casimir_files"))(t).GetMsg(l.ctx, 1))(t)
	piece.Data[len(piece.Data)/2]++
	must(js.PublishMsg(l.ctx, &nats.Msg{Subject: piece.Subject, Header: nats.Header{"Casimir-Digest": piece.Header["Casimir-Digest"]}, Data: piece.Data}))(t)
	must(js.Publish(l.ctx, "$KV.casimir_jobs.future", []byte(`{"format": 3}`)))(t)
	d.stop()

	d = serve(t, config)
	l = connect(t, d.NATS)
	for _, damaged := range []string{id, small} {
		_, err := l.Status(l.ctx, damaged)
		contains(t, fmt.Sprint(err), "checksum")
		check(t, l.Remove(l.ctx, damaged))
	}
	_, err := l.Status(l.ctx, "future")
	contains(t, fmt.Sprint(err), "format 3")
	l.wait(l.submit(quick("")), client.Done)

	js = must(jetstream.New(dial(t, d.NATS).Conn))(t)
	stream := must(js.Stream(l.ctx, "KV_casimir_batches"))(t).CachedInfo().Config
	stream.Metadata["casimir.format"] = "3"
	must(js.UpdateStream(l.ctx, stream))(t)
	config.NATS = d.NATS
	contains(t, fmt.Sprint(daemon.Serve(t.Context(), config, nil, func(daemon.Addresses) { t.Fatal("it started") })), "unknown store format")
}
