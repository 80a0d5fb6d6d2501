package daemon_test

import (
	"fmt"
	"regexp"
	"strconv"
	"testing"
	"time"

	"github.com/casimir/casimir/daemon"
	"github.com/casimir/casimir/daemon/client"
	"github.com/casimir/casimir/daemon/job"
)

// withSamples has an export whose size grows with the rate, in GS/s.
func withSamples(rate int) string {
	return "model = {cavity = '25 MHz', coupling = 0.1}\ntime = {total = '96 ns', step = '2 ns'}\nsearch.method = 'greedy'\n" +
		fmt.Sprintf("report.plots = false\nexport.formats = ['csv']\ndevice.sample_rate = '%d GS/s'\n", rate)
}

func smallServer(t *testing.T) daemon.Config {
	config := testConfig(t)
	config.Lease = time.Second
	config.NATS = natsProcess(t, fmt.Sprintf("listen: %q\njetstream { store_dir: %q, max_file_store: 3MB }", freeAddress(t), t.TempDir())).start().NATS
	return config
}

// outgrow runs a sweep whose exports cannot all be stored.
func outgrow(t *testing.T, l lab, rate int) {
	status := l.wait(l.submit(withSamples(rate)+"sweep = {'model.atom' = {from = 0.5, to = 1.5, points = 750}}"), client.Failed)
	refused(t, status.Error, job.QueueFull)
	finished := 0
	for _, point := range status.Result.Points {
		if point.Finding != nil {
			finished++
			equal(t, "exports of a point, after "+status.Error.Message, len(point.Exports), 1)
			must(l.File(l.ctx, status.ID, point.Exports[0].Files[0]))(t)
		}
	}
	if finished < 10 || finished != status.Progress.PointsDone {
		t.Errorf("%d points were kept, and %d are reported", finished, status.Progress.PointsDone)
	}
	eventually(t, "the daemon goes on", func() bool {
		status, err := l.Run(l.ctx, parse(t, quick("")), nil)
		return err == nil && status.State == client.Done
	})
	check(t, l.Remove(l.ctx, status.ID))
}

func advisedRemovals(t *testing.T, refusal error) int {
	advice := regexp.MustCompile(`remove the (\d+) oldest`).FindStringSubmatch(refusal.Error())
	if advice == nil {
		t.Fatal(refusal)
	}
	return must(strconv.Atoi(advice[1]))(t)
}

// fillAndFollowAdvice runs jobs until one is refused, and then removes as many as the refusal says.
func fillAndFollowAdvice(t *testing.T, l lab, a daemon.Addresses, rate int) {
	var refusal error
	for refusal == nil {
		_, refusal = l.Run(l.ctx, parse(t, withSamples(rate)), nil)
	}
	refused(t, refusal, job.QueueFull)
	if fill := metric(t, a, "casimir_store_used_bytes") / metric(t, a, "casimir_store_capacity_bytes"); fill < 0.85 {
		t.Errorf("the alert would not fire at %g", fill)
	}
	page := must(l.List(l.ctx, client.Query{Limit: 1000}))(t)
	jobs := page.Jobs
	for page.Next != "" {
		page = must(l.List(l.ctx, client.Query{Limit: 1000, Cursor: page.Next}))(t)
		jobs = append(jobs, page.Jobs...)
	}
	for _, status := range jobs[len(jobs)-advisedRemovals(t, refusal):] {
		check(t, l.Remove(l.ctx, status.ID))
	}
	eventually(t, "there is room", func() bool { return isReady(t, a) })
}

// Their files lie in their records, so they fill and free another stream than large ones do.
func TestSmallJobsFillAServerAndMakeRoomAgain(t *testing.T) {
	t.Parallel()
	d := serve(t, smallServer(t))
	l := connect(t, d.NATS)
	fillAndFollowAdvice(t, l, d.Addresses, 1)
	l.wait(l.submit(withSamples(1)), client.Done)
}

func TestASmallServerNeverBlocksTheDaemon(t *testing.T) {
	t.Parallel()
	d := serve(t, smallServer(t))
	l := connect(t, d.NATS)
	outgrow(t, l, 10)

	status := l.wait(l.submit(withSamples(5000)), client.Failed)
	contains(t, status.Error.Message, "without its exports")
	equal(t, "bits", status.Result.Bits, local(t, withSamples(1)).Result.Bits)
	equal(t, "exports and files", fmt.Sprint(status.Result.Exports, status.Result.Files, len(status.Files)), "[] [result.json] 1")

	fillAndFollowAdvice(t, l, d.Addresses, 50)
}
