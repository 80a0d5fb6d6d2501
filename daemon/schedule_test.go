package daemon_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/casimir/casimir/daemon/client"
	"github.com/casimir/casimir/daemon/job"
)

func TestHigherPriorityStartsFirst(t *testing.T) {
	d := serve(t, testConfig(t))
	l := connect(t, d.NATS)
	first := l.searching(blocker("priority = 'high'"))
	ids := []string{"low1", "normal1", "high1", "low2", "high2", "normal2"}
	for _, id := range ids {
		l.submit(quick(fmt.Sprintf("id = %q\npriority = %q", id, id[:len(id)-1])))
	}
	equal(t, "waiting", metric(t, d.Addresses, `casimir_queue_jobs{priority="high"}`), 2)
	equal(t, "the oldest", metric(t, d.Addresses, "casimir_queue_oldest_timestamp_seconds"), float64(l.status("low1").Submitted.UnixMilli())/1000)
	l.cancel(first)
	slices.SortFunc(ids, func(a, b string) int { return l.wait(a, client.Done).Started.Compare(l.wait(b, client.Done).Started) })
	equal(t, "order", fmt.Sprint(ids), "[high1 high2 normal1 normal2 low1 low2]")
}

func TestAnUrgentJobDisplacesASearchWhichResumes(t *testing.T) {
	t.Parallel()
	config := testConfig(t)
	config.Workers = 2
	d := serve(t, config)
	l, p := connect(t, d.NATS), dial(t, d.NATS)
	kept := l.searching(blocker("priority = 'low'"))
	events := must(p.SubscribeSync("casimir.v1.events.displaced"))(t)
	check(t, p.Flush())
	l.searching(blocker("id = 'displaced'\npriority = 'low'"))
	before := l.until("displaced", "has run for 2 s", func(s client.Status) bool { return s.Progress.Fraction*600 > 2 })

	urgent := l.searching(blocker("priority = 'high'"))
	waiting := l.until("displaced", "waits", func(s client.Status) bool { return s.State == client.Queued })
	equal(t, "its bits", len(waiting.Bits), 150)
	equal(t, "displaced", metric(t, d.Addresses, `casimir_jobs_interrupted_total{reason="displaced"}`), 1)
	l.cancel(urgent)
	l.until("displaced", "runs again", func(s client.Status) bool { return s.Attempts == 2 })
	equal(t, "attempts of the other search", l.status(kept).Attempts, 1)
	if result := l.cancel("displaced").Result; result.Photons < before.Progress.Photons*(1-1e-4) || result.Search.Seconds < 2 {
		t.Errorf("%g photons in %g s, after %g in 2 s", result.Photons, result.Search.Seconds, before.Progress.Photons)
	}
	var states []any
	for !slices.Contains(states, "cancelled") {
		states = slices.Compact(append(states, field(t, must(events.NextMsg(patience))(t).Data, "state")))
	}
	equal(t, "its states", fmt.Sprint(states), "[queued running queued running cancelled]")
}

func TestADisplacedSearchUsesOnlyTheTimeThatIsLeft(t *testing.T) {
	t.Parallel()
	d := serve(t, testConfig(t))
	l, p := connect(t, d.NATS), dial(t, d.NATS)
	id := l.searching(blocker("priority = 'low'"))
	l.until(id, "has run for 2 s", func(s client.Status) bool { return s.Progress.Fraction*600 > 2 })
	events := must(p.SubscribeSync("casimir.v1.events." + id))(t)
	check(t, p.Flush())
	l.wait(l.submit(quick("")), client.Done)
	// The fraction is that of the time limit, so it would fall if the search got all its time again.
	for resumed := 0; resumed < 5; {
		event := must(events.NextMsg(patience))(t).Data
		if fraction := field(t, event, "progress.fraction").(float64); fraction*600 < 1.5 {
			t.Fatalf("it is back at %g s", fraction*600)
		}
		resumed += int(field(t, event, "attempts").(float64)) - 1
	}
}

func TestACancelKeepsTheBitsOfASlowReplay(t *testing.T) {
	t.Parallel()
	l := connect(t, serve(t, testConfig(t)).NATS)
	id := l.submit("model.coupling = 0.1\ntime = {total = 200, step = 0.2}\nloss.cavity_t1 = 20000\nsearch.time_limit = 600\nreport.plots = false")
	seen := l.until(id, "has bits", func(s client.Status) bool { return s.Bits != "" && s.Progress.Photons > 3 })
	equal(t, "bits while it runs", len(seen.Bits), 1000)
	if result := l.cancel(id).Result; result == nil || len(result.Bits) != 1000 || result.Photons < 0.9*seen.Progress.Photons {
		t.Errorf("kept %+v, after %g photons were shown", result, seen.Progress.Photons)
	}
}

func TestASweepStarvesNobody(t *testing.T) {
	l := connect(t, serve(t, testConfig(t)).NATS)
	endless := l.submit(sweep("priority = 'high'", 3, "time_limit = '10 min'"))
	l.until(endless, "shows its first point's progress", func(s client.Status) bool { return s.Progress.Photons > 0 })
	another := l.submit(sweep("", 3, "time_limit = '10 min'"))
	l.wait(l.submit(quick("priority = 'low'")), client.Done)
	l.wait(l.submit(sweep("priority = 'low'", 4, "method = 'greedy'")), client.Done)
	l.cancel(another)
	l.cancel(endless)

	long := l.submit(sweep("", 1000, "time_limit = '50 ms'"))
	l.until(long, "has points", func(s client.Status) bool { return s.Progress.PointsDone > 0 })
	l.wait(l.submit(sweep("", 4, "method = 'greedy'")), client.Done)
	seen := l.status(long).Progress.PointsDone

	status, found := l.cancel(long), 0
	for _, point := range status.Result.Points {
		if point.Finding != nil {
			found++
		}
	}
	if found < seen || found >= 1000 || found != status.Progress.PointsDone {
		t.Errorf("%d points were kept; %d were seen before the cancel, and %d are reported", found, seen, status.Progress.PointsDone)
	}
}

func TestCancelKeepsTheBestSoFar(t *testing.T) {
	config := testConfig(t)
	d := serve(t, config)
	l := connect(t, d.NATS)
	running, queued := l.searching(blocker("")), l.submit(quick(""))
	refused(t, l.Remove(l.ctx, running), job.Conflict)
	_, err := l.File(l.ctx, running, "result.json")
	refused(t, err, job.Conflict)

	status := must(l.Cancel(l.ctx, queued))(t)
	equal(t, "a queued job, at once", status.State, client.Cancelled)
	equal(t, "its files", len(must(l.Fetch(l.ctx, queued, t.TempDir()))(t)), 0)

	config.NATS = d.NATS
	serve(t, config) // whichever daemon gets the request
	seen := l.status(running).Progress.Photons
	status = l.cancel(running)
	equal(t, "it says how far it got", status.Progress.Fraction < 0.5, true)
	equal(t, "stop", status.Result.Search.Stop, "cancelled")
	if status.Result.Photons < seen*(1-1e-4) || len(status.Result.Exports) == 0 {
		t.Errorf("kept %g photons and %d exports, after %g were reported", status.Result.Photons, len(status.Result.Exports), seen)
	}
	equal(t, "a second cancel", must(l.Cancel(l.ctx, running))(t).Ended, status.Ended)
	equal(t, "the queued job's attempts", l.status(queued).Attempts, 0)
}

func TestCancelKeepsTheBestOfThePointsUnderWay(t *testing.T) {
	for _, restart := range []bool{false, true} {
		config := testConfig(t)
		config.Lease = time.Hour // so that no renewal saves the search by chance
		d := serve(t, config)
		l := connect(t, d.NATS)
		id := l.searching(sweep("export.formats = ['csv']", 3, "time_limit = '10 min'"))
		seen := l.status(id).Progress.Photons
		if restart { // and the point waits behind another job
			l.submit(blocker("priority = 'high'"))
			l.submit(blocker("priority = 'high'"))
			d.stop()
			l = connect(t, serve(t, config).NATS)
		}
		result := l.cancel(id).Result
		if result == nil || result.Photons < seen*(1-1e-4) {
			t.Fatalf("kept %+v, after %g photons were reported", result, seen)
		}
		equal(t, "the point under way", result.Points[0].Search.Stop, "cancelled")
		equal(t, "its exports", len(result.Points[0].Exports), 1)
		equal(t, "the last point", result.Points[2].Error.Code, job.Cancelled)
	}
}

func TestCancelKeepsTheRefinementOfAPointUnderWay(t *testing.T) {
	t.Parallel()
	l := connect(t, serve(t, testConfig(t)).NATS)
	const model = "model.coupling = 0.1\ntime = {total = 30, step = 0.6}\nreport.plots = false\n"
	onTheGrid, refined := local(t, model).Result.Photons, local(t, model+"search.refine = true").Result.Photons
	id := l.submit(model + "search = {refine = true, time_limit = 600}\nsweep = {'model.atom' = [1, 1.1]}")
	l.until(id, "has run for 2 s", func(s client.Status) bool { return s.Progress.Fraction*1200 > 2 })
	point := l.cancel(id).Result.Points[0]
	equal(t, "the point under way", point.Search.Stop, "cancelled")
	if kept := point.Photons; refined < 1.02*onTheGrid || kept < refined*(1-1e-6) {
		t.Errorf("kept %g photons, where the bits give %g and their refinement %g", kept, onTheGrid, refined)
	}
}

func TestAPointThatIsPastItsSearchGivesWayOnlyOnce(t *testing.T) {
	t.Parallel()
	l := connect(t, serve(t, testConfig(t)).NATS)
	// Simulating 400 photons with loss takes minutes.
	id := l.submit("priority = 'high'\nmodel = {atom = 0, coupling = 0.1}\ntime.total = 628.4\nloss.cavity_t1 = 1e6\n" +
		"search = {time_limit = 600, bits = '" + strings.Repeat("10", 100) + "'}\nsweep = {'model.coupling' = [0.1]}")
	l.until(id, "runs", func(s client.Status) bool { return s.State == client.Running })
	l.wait(l.submit(quick("priority = 'low'")), client.Done)
	for range 3 { // A small job may slip in before the point runs again.
		ctx, cancel := context.WithTimeout(l.ctx, 3*time.Second) // A point that gives way does so after a second.
		_, err := l.Wait(ctx, l.submit(quick("priority = 'low'")), nil)
		if cancel(); errors.Is(err, context.DeadlineExceeded) {
			return
		}
	}
	t.Error("the point gave way to every small job")
}

func TestACancelAfterTheSearchStillCancels(t *testing.T) {
	t.Parallel()
	l := connect(t, serve(t, testConfig(t)).NATS)
	id := l.submit("model.coupling = 0.1\ntime = {total = 100, step = 0.2}\nsearch.method = 'greedy'\nloss.cavity_t1 = 3000\nreport.sensitivity = true")
	l.until(id, "reports", func(s client.Status) bool { return s.Progress.Stage == "report" })
	result := l.cancel(id).Result
	equal(t, "its sensitivity", result.Sensitivity, nil)
	contains(t, fmt.Sprint(result.Warnings), "cancelled: this is the best schedule so far, without baselines, budget, sensitivity")
}

func TestCancelReadsOnlyTheBatchesThatBegan(t *testing.T) {
	d := serve(t, testConfig(t))
	l, p := connect(t, d.NATS), dial(t, d.NATS)
	id := l.searching(sweep("", 1000, "time_limit = '1 min'"))
	reads := must(p.SubscribeSync("$JS.API.STREAM.MSG.GET.KV_casimir_batches"))(t)
	check(t, p.Flush())
	l.cancel(id)
	check(t, p.Flush())
	if n, _, _ := reads.Pending(); n == 0 || n >= 1000 {
		t.Errorf("%d reads for one batch that began", n)
	}
}

func TestCancelOfAHandedBackJobNeedsNoWorker(t *testing.T) {
	config := testConfig(t)
	d := serve(t, config)
	l := connect(t, d.NATS)
	id := l.searching(blocker(""))
	l.submit(blocker("priority = 'high'"))
	seen := l.status(id).Progress.Photons
	d.stop()

	l = connect(t, serve(t, config).NATS)
	equal(t, "state", l.status(id).State, client.Queued)
	if status := l.cancel(id); status.Result == nil || status.Result.Photons < seen*(1-1e-4) {
		t.Errorf("kept %+v, after %g photons were reported", status.Result, seen)
	}
}

func TestRunningJobsStayWithinTheMemoryBudget(t *testing.T) {
	config := testConfig(t)
	need := must(job.Site{}.Plan(parse(t, blocker(""))))(t).Cost().Bytes
	config.Workers, config.MemoryBudget = 3, job.Bytes(need*3/2)
	d := serve(t, config)
	l := connect(t, d.NATS)
	first, second := l.searching(blocker("")), l.submit(blocker(""))
	time.Sleep(300 * time.Millisecond) // a chance to go wrong
	equal(t, "reserved", metric(t, d.Addresses, "casimir_memory_reserved_bytes"), float64(need))
	equal(t, "the second job", l.status(second).State, client.Queued)
	l.cancel(first)
	l.until(second, "runs", func(s client.Status) bool { return s.State == client.Running })

	_, err := l.Submit(l.ctx, parse(t, "model.coupling = 0.1\ntime.total = 15\nsearch = {method = 'pga', width = 1000000}"))
	refused(t, err, job.TooLarge)
}

// Every job ends, and a job that has ended never changes.
func TestCancelsRaceStartsAndEnds(t *testing.T) {
	config := testConfig(t)
	config.Workers = 2
	d := serve(t, config)
	l, p, random := connect(t, d.NATS), dial(t, d.NATS), seeded(t)
	events := must(p.SubscribeSync("casimir.v1.events.*"))(t)
	check(t, p.Flush())

	jobs := scale(50, 2000)
	first, states := make(chan []byte, jobs), map[any]int{}
	for i := range jobs {
		text := []string{quick(""), timed("", "10 ms"), sweep("", 3, "method = 'greedy'")}[i%3]
		id, delay := l.submit(text), time.Duration(random.ExpFloat64()*float64(10*time.Millisecond))
		time.AfterFunc(delay, func() {
			_, err := l.Cancel(l.ctx, id)
			if _, waitErr := l.Wait(l.ctx, id, nil); err != nil || waitErr != nil {
				t.Error(err, waitErr)
			}
			first <- p.ask("status", fmt.Sprintf(`{"id": %q}`, id)).Data
		})
		time.Sleep(time.Duration(random.IntN(10)) * time.Millisecond)
	}
	var ended [][]byte
	for range jobs {
		ended = append(ended, <-first)
	}
	l.wait(l.submit(quick("id = 'last'\npriority = 'low'")), client.Done) // so the queue has been worked through
	for _, status := range ended {
		id := field(t, status, "id")
		equal(t, "a later status", string(p.ask("cancel", fmt.Sprintf(`{"id": %q}`, id)).Data), string(status))
		states[field(t, status, "state")]++
	}
	t.Log(states)
	equal(t, "done or cancelled", states["done"]+states["cancelled"], jobs)
	check(t, p.Flush())
	equal(t, "jobs that announced their end", len(endings(t, events)), jobs+1)
}
