//go:build linux

package daemon_test

import (
	"bufio"
	"context"
	"encoding/base64"
	"flag"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/casimir/casimir/daemon/client"
	"github.com/casimir/casimir/daemon/job"
)

var (
	machineDir = flag.String("machine", "", "the folder with the kernel and disk that systemd/check-machine has made")
	cuts       = flag.Int("cuts", 20, "how often the machine's power is cut")
)

// machine is Debian in QEMU. It reaches no network, and its port 4222 is at address on loopback.
type machine struct {
	t             *testing.T
	disk, address string
	init          string // for the kernel's command line
	qemu          *exec.Cmd
	input         io.Writer
	output        *bufio.Scanner
}

const (
	withSystemd = "systemd.mask=systemd-udev-trigger.service systemd.mask=getty.target"
	// withoutSystemd boots in a fraction of the time.
	withoutSystemd = `PATH=/usr/sbin:/usr/bin init=/bin/sh -- -c "mount -t proc proc /proc; mount -t devtmpfs dev /dev; cd /root; exec ./obey </dev/ttyS1 >/dev/ttyS1"`
)

func newMachine(t *testing.T, init string) *machine {
	if *machineDir == "" {
		t.Skip("systemd/check-machine runs this")
	}
	m := &machine{t: t, init: init, disk: filepath.Join(t.TempDir(), "disk"), address: freeAddress(t)}
	check(t, exec.Command("cp", "--sparse=always", filepath.Join(*machineDir, "disk"), m.disk).Run())
	t.Cleanup(func() {
		if t.Failed() && m.qemu.ProcessState == nil {
			t.Log(m.try("journalctl -u casimir -n 40 --no-pager; tail -n 40 log"))
		}
		m.cutPower()
	})
	return m.boot()
}

func (m *machine) boot() *machine {
	ctx, cancel := context.WithTimeout(context.Background(), 40*time.Minute)
	m.t.Cleanup(func() { time.AfterFunc(time.Minute, cancel) })
	m.qemu = exec.CommandContext(ctx, "qemu-system-x86_64", "-accel", "tcg", "-m", "1024", "-nodefaults", "-display", "none", "-no-reboot",
		"-kernel", filepath.Join(*machineDir, "vmlinuz"), "-drive", "if=none,id=disk,format=raw,file="+m.disk, "-device", "nvme,serial=1,drive=disk",
		"-append", "root=/dev/nvme0n1 rootwait rw quiet panic=1 net.ifnames=0 "+m.init,
		"-nic", "user,model=virtio,restrict=on,hostfwd=tcp:"+m.address+"-10.0.2.15:4222", "-serial", "null", "-serial", "stdio")
	m.qemu.Stderr = newLog(m.t)
	m.input, m.output = must(m.qemu.StdinPipe())(m.t), bufio.NewScanner(must(m.qemu.StdoutPipe())(m.t))
	check(m.t, m.qemu.Start())
	if text, ok := m.read(); !ok {
		m.t.Fatalf("the machine did not boot: %s", text)
	}
	return m
}

// cutPower loses all that the guest's kernel had not handed to its disk.
func (m *machine) cutPower() {
	_ = m.qemu.Process.Kill()
	_ = m.qemu.Wait()
}

func (m *machine) read() (text string, ok bool) {
	for m.output.Scan() {
		if _, status, last := strings.Cut(m.output.Text(), "@@"); last {
			return strings.TrimSpace(text), status == "0"
		}
		text += m.output.Text() + "\n"
	}
	return text, false
}

func (m *machine) try(command string) (output string, ok bool) {
	m.t.Logf("%s $ %.100s", time.Now().Format(time.TimeOnly), command)
	fmt.Fprintln(m.input, command)
	return m.read()
}

func (m *machine) run(command string) string {
	m.t.Helper()
	output, ok := m.try(command)
	if !ok {
		m.t.Fatalf("%s: %s", command, output)
	}
	return output
}

func (m *machine) write(path, text string) {
	m.run(fmt.Sprintf("echo %s | base64 -d >%s", base64.StdEncoding.EncodeToString([]byte(text)), path))
}

func (m *machine) unit(property string) string {
	return m.run("systemctl show casimir --value -p " + property)
}

func (m *machine) awaitRestart(pid string) {
	m.t.Helper()
	eventually(m.t, "it runs again", func() bool {
		time.Sleep(time.Second)
		return m.unit("MainPID") != pid && m.unit("ActiveState") == "active"
	})
}

func TestMachineRunsTheUnit(t *testing.T) {
	m := newMachine(t, withSystemd)
	m.run("dpkg -i today.deb; systemctl enable --now casimir")
	m.write("quick.toml", quick(""))
	m.write("long.toml", blocker("id = 'long'"))
	contains(t, m.run("casimir submit quick.toml && casimir verify casimir-out/quick"), "0.27197")
	m.run("casimir submit --detach long.toml")

	pid := m.unit("MainPID")
	m.run("systemctl reload casimir; until journalctl -u casimir | grep 'config reloaded'; do sleep 1; done")
	equal(t, "the process after a reload", m.unit("MainPID"), pid)
	for _, signal := range []string{"STOP", "ABRT", "KILL"} {
		pid, start := m.unit("MainPID"), time.Now()
		m.run("kill -" + signal + " " + pid)
		m.awaitRestart(pid)
		t.Logf("after SIG%s the daemon ran again in %.0f s", signal, time.Since(start).Seconds())
	}
	contains(t, m.run("journalctl -u casimir | grep -i watchdog"), "Watchdog timeout")
	contains(t, m.run("casimir cancel long"), "photons")

	// The manual's way to keep secrets from other users.
	_, private, _ := strings.Cut(string(must(os.ReadFile("../docs/install.md"))(t)), "```ini\n")
	private, _, _ = strings.Cut(private, "```")
	m.run("mkdir /etc/systemd/system/casimir.service.d; cd /etc/casimir; cp casimir.toml ~/good.toml; touch tls.key; chmod 600 *")
	m.write("/etc/systemd/system/casimir.service.d/own.conf", private)
	m.write("/etc/casimir/casimir.toml", "[[users]]\ntoken = 'secret'")
	contains(t, m.run("systemctl daemon-reload; systemctl restart casimir; casimir list --token secret"), "long")
	m.run("cd /etc/casimir; rm tls.key; install -m 644 ~/good.toml casimir.toml")
	m.write("/etc/systemd/system/casimir.service.d/own.conf", "[Service]\nTimeoutStartSec=30\n")

	m.run("systemctl daemon-reload; echo 'wrokers = 2' >>/etc/casimir/casimir.toml; ! systemctl restart casimir; sleep 6")
	equal(t, "with a refused config", m.unit("ActiveState")+" "+m.unit("ExecMainStatus"), "failed 2")

	m.run(`echo 'nats = "nats://127.0.0.1:1"' >/etc/casimir/casimir.toml; systemctl start --no-block casimir; sleep 15`)
	pid = m.unit("MainPID")
	m.run("sleep 75") // past the timeout, and past the first extension
	equal(t, "with the broker away", m.unit("ActiveState")+" "+m.unit("MainPID"), "activating "+pid)
	contains(t, m.unit("StatusText"), "waiting for the store")

	m.run("dpkg --purge casimir")
	equal(t, "after a purge", m.unit("LoadState")+" "+m.unit("MainPID"), "not-found 0")
	m.run("test ! -e /usr/bin/casimir -a ! -e /etc/casimir -a ! -L /etc/systemd/system/multi-user.target.wants/casimir.service")
	contains(t, m.run("dpkg -i today.deb; systemctl start casimir; casimir status long"), "cancelled")
}

func TestMachineUpgradesWithJobsQueued(t *testing.T) {
	m := newMachine(t, withSystemd)
	m.run("dpkg -i release.deb; systemctl enable --now casimir")
	for id, text := range map[string]string{"done": quick(""), "long": blocker(""), "queued": quick(""), "sweep": sweep("", 40, "method = 'greedy'")} {
		m.write(id+".toml", fmt.Sprintf("id = %q\n%s", id, text))
	}
	m.run("casimir submit done.toml; for job in long queued sweep; do casimir submit --detach $job.toml; done; sleep 5")
	contains(t, m.run("casimir status queued"), "queued")
	pid := m.unit("MainPID")
	m.run("dpkg -i today.deb")
	m.awaitRestart(pid)
	contains(t, m.run("casimir cancel long"), "photons")
	contains(t, m.run("casimir watch queued"), "0.27197")
	m.run("casimir watch sweep; casimir fetch done --out again; diff -r casimir-out/done again; casimir remove done long queued sweep")
	contains(t, m.run("dpkg -i release.deb; until journalctl -u casimir | grep 'unknown store format'; do sleep 2; done"), "KV_casimir_jobs")
}

func TestMachineLosesNoJobToPowerCuts(t *testing.T) {
	m, random := newMachine(t, withoutSystemd), seeded(t)
	const start = "setsid casimir serve --config /etc/casimir/casimir.toml --metrics off --data data 2>log & until grep -s msg=ready log; do sleep 1; done"
	m.run("dpkg -i today.deb")
	m.write("/etc/casimir/casimir.toml", "listen = '0.0.0.0:4222'\nworkers = 2\n[[users]]\ntoken = 'lab'")
	m.run("sync; " + start)
	text := func(i int) string {
		if i%20 == 7 {
			return sweep(fmt.Sprintf("id = 'j%d'", i), 20, "method = 'greedy'")
		}
		return quick(fmt.Sprintf("id = 'j%d'\nmodel.atom = %g", i, 0.5+float64(i%40)/40))
	}
	var acknowledged, inFlight int
	ended := map[string]time.Time{}
	// audit requires every acknowledged job, and of each that was seen to end that very end.
	audit := func(l lab) (open int) {
		jobs := map[string]client.Status{}
		for query := (client.Query{Limit: 1000}); ; {
			page := must(l.List(l.ctx, query))(t)
			for _, status := range page.Jobs {
				jobs[status.ID] = status
			}
			if query.Cursor = page.Next; page.Next == "" {
				break
			}
		}
		for i := range acknowledged {
			status, found := jobs[fmt.Sprint("j", i)]
			equal(t, fmt.Sprint("job ", i, " is there"), found, true)
			if end, seen := ended[status.ID]; seen {
				equal(t, "the end of "+status.ID, status.Ended, end)
			}
			if !status.State.Ended() {
				open++
			}
		}
		return open
	}
	for range *cuts {
		l := connectAs(t, m.address, client.Credentials{Token: "lab"})
		inFlight += min(1, audit(l))
		life, die := context.WithCancel(l.ctx)
		var users sync.WaitGroup
		first, enough := acknowledged, make(chan struct{})
		users.Go(func() { // it never stops submitting, so the cut meets writes
			for target := first + 10 + random.IntN(40); ; acknowledged++ {
				if acknowledged == target {
					close(enough)
				}
				if _, err := l.Submit(life, must(job.Parse([]byte(text(acknowledged))))(t)); err != nil {
					return
				}
			}
		})
		users.Go(func() {
			for ; life.Err() == nil; time.Sleep(20 * time.Millisecond) {
				page, _ := l.List(life, client.Query{State: client.Done, Limit: 20})
				for _, status := range page.Jobs {
					if _, seen := ended[status.ID]; !seen {
						ended[status.ID] = status.Ended
					}
				}
			}
		})
		select {
		case <-enough:
		case <-time.After(patience):
			t.Error("the daemon takes no jobs")
		}
		time.Sleep(time.Duration(random.IntN(20_000)) * time.Microsecond)
		m.cutPower()
		die()
		users.Wait()
		l.Close()
		m.boot().run("rm -f log; " + start)
	}
	l, repeats := connectAs(t, m.address, client.Credentials{Token: "lab"}), 0
	inFlight += min(1, audit(l))
	for i := range acknowledged {
		status, want := l.wait(fmt.Sprint("j", i), client.Done), local(t, text(i)).Result
		// The guest's processor may have other vector instructions, and so other last digits.
		if status.Result.Bits != want.Bits || len(status.Result.Points) != len(want.Points) {
			t.Errorf("%s has the bits %s, and not %s", status.ID, status.Result.Bits, want.Bits)
		}
		must(l.File(l.ctx, status.ID, "result.json"))(t)
		repeats += status.Attempts - 1
	}
	equal(t, "open jobs", audit(l), 0)
	t.Logf("%d cuts, %d of them with jobs still open after the boot; %d jobs acknowledged, %d seen done before a cut, %d attempts repeated",
		*cuts, inFlight, acknowledged, len(ended), repeats)
}
