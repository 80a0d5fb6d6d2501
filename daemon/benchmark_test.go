package daemon_test

import (
	"flag"
	"fmt"
	"runtime"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/casimir/casimir/daemon"
	"github.com/casimir/casimir/daemon/client"
)

const paperJSON = `{"model": {"coupling": 0.1}, "time": {"total": 15, "step": 0.2}, "search": {"method": "greedy"}, "report": {"plots": false}}`

// BenchmarkService prints the table of docs/operations.md. The daemon is a
// process of its own with the default settings, so every write is synced.
func BenchmarkService(b *testing.B) {
	for b.Loop() {
		d := newDaemon(b, "").start()
		p, l := dial(b, d.NATS), connect(b, d.NATS)
		row := func(what, format string, values ...any) {
			fmt.Printf("| %s | %s |\n", what, fmt.Sprintf(format, values...))
		}
		fmt.Print("\n| Measure | Result |\n| --- | --- |\n")

		submit, write := acknowledgement(b, p, l)
		row("Acknowledging a submission, median", "%.2f ms, %.1f times a bare synced KV write (%.2f ms)", submit, submit/write, write)
		row("`status` while all workers search, 99th percentile", "%.1f ms", busyStatus(b, p, l))

		fill(p, 1000)
		memory, list := footprint(b, d, p)
		rate := fill(p, 10_000)
		moreMemory, longerList := footprint(b, d, p)
		row("The paper's greedy case without plots, 8 clients", "%.0f jobs a second", rate)
		row("Resident memory with 1,000 and 10,000 stored jobs", "%.0f and %.0f MiB, %.1f times", memory, moreMemory, moreMemory/memory)
		row("`list` with 1,000 and 10,000 stored jobs, median", "%.2f and %.2f ms, %.1f times", list, longerList, longerList/list)

		d.kill()
		row("Start after `kill -9` with 10,000 stored jobs", "%.0f ms", milliseconds(func() { d.start() }))
		move, exit := takeover(b, d)
		row("A killed daemon's job runs on another after", "%.1f s", move/1000)
		row("Exit on SIGTERM with a job running", "%.0f ms", exit)
	}
}

var against = flag.String("against", "", "the casimir binary that BenchmarkRate compares with")

// BenchmarkRate takes turns between this daemon and another version's, each time on a new data folder.
func BenchmarkRate(b *testing.B) {
	if *against == "" {
		b.Skip("it needs -against")
	}
	rate := func(d *process) float64 {
		defer d.kill()
		p := dial(b, d.NATS, nats.RetryOnFailedConnect(true), nats.ReconnectWait(10*time.Millisecond), nats.MaxReconnects(-1))
		defer p.Close()
		fill(p, 200)
		return fill(p, 1200)
	}
	var ours, theirs, ratios []float64
	for b.Loop() {
		address := freeAddress(b)
		other := &process{t: b, log: newLog(b), Addresses: daemon.Addresses{NATS: address}}
		other.arguments = []string{*against, "serve", "--listen", address, "--metrics", "127.0.0.1:0", "--data", b.TempDir()}
		before, now := rate(other.launch()), rate(newDaemon(b, "").start())
		theirs, ours, ratios = append(theirs, before), append(ours, now), append(ratios, now/before)
	}
	b.Logf("jobs a second: %.0f against %.0f", ours, theirs)
	b.ReportMetric(quantile(ours, 0.5), "jobs/s")
	b.ReportMetric(quantile(theirs, 0.5), "against-jobs/s")
	b.ReportMetric(quantile(ratios, 0.5), "ratio")
}

// takeover kills a daemon that has joined d, while d's workers are free.
func takeover(b *testing.B, d *process) (move, exit float64) {
	l := connect(b, d.NATS)
	var blockers []string
	for range runtime.NumCPU() {
		blockers = append(blockers, l.searching(blocker("")))
	}
	other := newDaemon(b, fmt.Sprintf("nats = %q", d.NATS)).start()
	id := l.searching(blocker(""))
	for _, id := range blockers {
		l.cancel(id)
	}
	move = milliseconds(func() {
		other.kill()
		l.until(id, "runs again", func(s client.Status) bool { return s.Attempts == 2 })
	})
	return move, milliseconds(d.terminate)
}

func milliseconds(f func()) float64 {
	start := time.Now()
	f()
	return time.Since(start).Seconds() * 1000
}

func quantile(times []float64, q float64) float64 {
	slices.Sort(times)
	return times[int(q*float64(len(times)))]
}

// acknowledgement takes turns between the two, each on an idle daemon.
func acknowledgement(b *testing.B, p plain, l lab) (submit, write float64) {
	bucket := must(must(jetstream.New(p.Conn))(b).CreateKeyValue(l.ctx, jetstream.KeyValueConfig{Bucket: "bare"}))(b)
	var submits, writes []float64
	for i := range 300 {
		var reply []byte
		submits = append(submits, milliseconds(func() { reply = p.ask("submit", paperJSON).Data }))
		l.wait(field(b, reply, "id").(string), client.Done)
		writes = append(writes, milliseconds(func() { must(bucket.Put(l.ctx, fmt.Sprint(i), []byte(paperJSON)))(b) }))
	}
	return quantile(submits, 0.5), quantile(writes, 0.5)
}

// busyStatus asks in turn about running jobs and about ended ones, whose results are read from the store.
func busyStatus(b *testing.B, p plain, l lab) float64 {
	var ids, blockers []string
	for range runtime.NumCPU() {
		blockers = append(blockers, l.searching(blocker("")))
	}
	for _, status := range must(l.List(l.ctx, client.Query{Limit: 2 * len(blockers)}))(b).Jobs {
		ids = append(ids, status.ID)
	}
	var times []float64
	for i := range 500 {
		time.Sleep(3 * time.Millisecond) // or the requests would keep a core for themselves
		times = append(times, milliseconds(func() { p.ask("status", fmt.Sprintf(`{"id": %q}`, ids[i%len(ids)])) }))
	}
	for _, id := range blockers {
		l.cancel(id)
	}
	return quantile(times, 0.99)
}

// fill runs jobs until so many are stored, and returns how many a second.
func fill(p plain, stored int) float64 {
	const clients = 8
	have := 0
	for query := "{}"; query != ""; {
		page := p.ask("list", query).Data
		if have, query = have+len(field(p.t, page, "jobs").([]any)), ""; field(p.t, page, "next") != nil {
			query = fmt.Sprintf(`{"limit": 1000, "cursor": %q}`, field(p.t, page, "next"))
		}
	}
	each := (stored - have + clients - 1) / clients
	return float64(each*clients) * 1000 / milliseconds(func() {
		var group sync.WaitGroup
		for range clients {
			group.Go(func() {
				for range each {
					contains(p.t, string(p.ask("run", paperJSON).Data[:60]), `"state":"done"`)
				}
			})
		}
		group.Wait()
	})
}

// footprint is taken straight after the load, with the server's caches still full.
func footprint(b *testing.B, d *process, p plain) (mebibytes, list float64) {
	mebibytes = metric(b, d.Addresses, "process_resident_memory_bytes") / (1 << 20)
	var times []float64
	for range 300 {
		times = append(times, milliseconds(func() { p.ask("list", "") }))
	}
	return mebibytes, quantile(times, 0.5)
}
