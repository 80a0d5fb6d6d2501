//go:build linux

package daemon_test

import (
	"flag"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/casimir/casimir/daemon/client"
)

var partitions = flag.Int("partitions", 0, "how often to cut the network that check-partitions has made")

func ip(t *testing.T, format string, values ...any) {
	if output, err := exec.Command("ip", strings.Fields(fmt.Sprintf(format, values...))...).CombinedOutput(); err != nil {
		t.Errorf("ip %s: %s", fmt.Sprintf(format, values...), output)
	}
}

func onMachine(n int, p *process) *process {
	p.arguments = []string{"ip", "netns", "exec", fmt.Sprint("n", n), os.Args[0]}
	return p.launch()
}

func TestSweepsOutlastPartitions(t *testing.T) {
	if *partitions == 0 {
		t.Skip("daemon/check-partitions runs this")
	}
	const urls, points = "nats://10.77.0.1:4222,nats://10.77.0.2:4222,nats://10.77.0.3:4222", 160
	var processes []*process
	for n := 1; n <= 3; n++ {
		config := clusterConfig(t, n, "0.0.0.0:4222", "0.0.0.0:6222", []string{"10.77.0.1:6222", "10.77.0.2:6222", "10.77.0.3:6222"})
		processes = append(processes, onMachine(n, natsProcess(t, config)), onMachine(n, newDaemon(t, fmt.Sprintf(
			"nats = %q\nname = 'n%d'\nworkers = 1\ncredentials = {user = 'casimir', password = 'casimir'}", urls, n))))
	}
	for _, p := range processes {
		p.ready()
	}
	text := sweep("", points, "method = 'pga', width = 16384")
	want := local(t, text).Result.Points

	var (
		users            sync.WaitGroup
		over             atomic.Bool
		sweeps, repeated atomic.Int64
	)
	for range 3 {
		l := connectAs(t, urls, client.Credentials{User: "lab", Password: "lab"})
		users.Go(func() {
			for !over.Load() {
				j := parse(t, fmt.Sprintf("id = 's%d'\n%s", sweeps.Add(1), text))
				status, err := l.Run(l.ctx, j, nil)
				if err != nil && status.ID == "" { // a submission gives up after 20 s, as a user would want to know
					repeated.Add(1)
					status, err = l.Run(l.ctx, j, nil)
				}
				if err != nil || status.State != client.Done || status.Progress.PointsDone != points {
					t.Errorf("%s is %s with %d points: %v, %v", j.ID, status.State, status.Progress.PointsDone, status.Error, err)
					return
				}
				samePoints(t, status.Result.Points, want)
			}
		})
	}
	random := seeded(t)
	for i := range *partitions {
		time.Sleep(time.Duration(5+random.IntN(10)) * time.Second)
		n, length := 1+random.IntN(3), time.Duration(3+random.IntN(22))*time.Second
		if other := n%3 + 1; i%3 == 2 {
			t.Logf("n%d and n%d do not reach each other for %v", n, other, length)
			ip(t, "-n n%d route add blackhole 10.77.0.%d", n, other)
			time.Sleep(length)
			ip(t, "-n n%d route del blackhole 10.77.0.%d", n, other)
		} else {
			t.Logf("n%d is alone for %v", n, length)
			ip(t, "link set cable%d nomaster", n)
			time.Sleep(length)
			ip(t, "link set cable%d master switch", n)
		}
	}
	over.Store(true)
	users.Wait()
	moved := 0
	for _, p := range processes {
		moved += strings.Count(p.log.String(), "worker vanished")
	}
	t.Logf("%d sweeps of %d points; %d tasks moved to another daemon; %d submissions had to be made again", sweeps.Load(), points, moved, repeated.Load())
	equal(t, "a partition hit running work", moved > 0, true)
}
