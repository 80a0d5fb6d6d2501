//go:build packaging

package main

// systemd/check runs these tests, which need git, dpkg and systemd-analyze.

import (
	"net"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"
)

func (s *shell) repository() string {
	path, err := filepath.Abs("../..")
	s.must(err)
	return path
}

func (s *shell) tool(program string, args ...string) string {
	s.Helper()
	return strings.TrimSpace(s.command(program, args...).exits(0).stdout.String())
}

// mainJobRuns uses another binary in a new, empty folder: by itself and through its daemon.
func mainJobRuns(t *testing.T, binary string) {
	s := newShell(t)
	s.binary = binary
	s.newUserRuns()
	s.serve("").client.casimir("submit job.toml --out served").exits(0).prints("agrees")
	s.equal("the daemon's sequence", s.read("served/qblox/sequence.json"), s.read("casimir-out/job/qblox/sequence.json"))
}

func TestPackagingByGoInstall(t *testing.T) {
	s := newShell(t)
	s.tool("git", "clone", "--quiet", "file://"+s.repository(), "clone")
	s.with("GOBIN="+s.path("bin"), "GOFLAGS="+os.Getenv("GOFLAGS")+" -buildvcs=true").tool("go", "install", "-C", "clone", "./cmd/casimir")
	s.contains(s.tool(s.path("bin/casimir"), "version"), s.tool("git", "-C", "clone", "rev-parse", "--short=12", "HEAD"))
	mainJobRuns(t, s.path("bin/casimir"))
}

func TestPackagingAsDeb(t *testing.T) {
	s := newShell(t)
	deb := s.tool(filepath.Join(s.repository(), "systemd/build-deb"), "dist")
	s.tool("dpkg", "-x", deb, "root")
	s.contains(strings.Join(s.files("root"), "\n"),
		"usr/share/casimir/grafana/dashboards/casimir.json", "usr/share/casimir/prometheus/alerts.yml",
		"usr/share/bash-completion/completions/casimir", "usr/share/doc/casimir/docs/install.md")
	s.equal("conffiles", s.tool("dpkg-deb", "--info", deb, "conffiles"), "/etc/casimir/casimir.toml")
	s.equal("version", s.tool("dpkg-deb", "--field", deb, "Version"), s.tool(s.path("root/usr/bin/casimir"), "version", "--short"))
	mainJobRuns(t, s.path("root/usr/bin/casimir"))

	// The unit as shipped, with its paths leading into the unpacked package.
	unit := strings.NewReplacer("/usr/bin/", s.path("root/usr/bin")+"/", "/etc/", s.path("root/etc")+"/").
		Replace(s.read("root/lib/systemd/system/casimir.service"))
	unitPath := s.path(s.write("casimir.service", unit))
	s.equal("verify's complaints", s.command("systemd-analyze", "verify", "--recursive-errors=no", unitPath).exits(0).stderr.String(), "")
	report := s.tool("systemd-analyze", "security", "--offline=true", "--threshold=20", unitPath)
	t.Log(report[strings.LastIndexByte(report, '\n')+1:])
	s.startsAsSystemdWould(unit)
}

// startsAsSystemdWould runs the unit's command, on free ports, and plays systemd's end of the notify socket.
func (s *shell) startsAsSystemdWould(unit string) {
	s.contains(unit, "Type=notify", "WatchdogSec=", "StateDirectory=casimir")
	socket, err := net.ListenPacket("unixgram", s.path("notify"))
	s.must(err)
	defer socket.Close()
	expect := func(message string) {
		s.must(socket.SetReadDeadline(time.Now().Add(patience)))
		for buffer, n := make([]byte, 4096), 0; !strings.Contains(string(buffer[:n]), message); {
			if n, _, err = socket.ReadFrom(buffer); err != nil {
				s.Fatalf("waiting for %s: %v", message, err)
			}
		}
	}

	line := regexp.MustCompile(`ExecStart=(.*)`).FindStringSubmatch(unit)[1]
	words := strings.Fields(line + " --listen 127.0.0.1:0 --metrics 127.0.0.1:0")
	service := s.with("STATE_DIRECTORY="+s.path("state"), "NOTIFY_SOCKET="+s.path("notify"), "WATCHDOG_USEC=400000").command(words[0], words[1:]...).start()
	expect("READY=1")
	service.ready().client.casimir("submit -").stdin(quickJob).exits(0)
	expect("WATCHDOG=1")
	expect("WATCHDOG=1")
	service.signal(syscall.SIGTERM)
	expect("STOPPING=1")
	service.exits(0)
	if entries, _ := os.ReadDir(s.path("state")); len(entries) == 0 {
		s.Error("the daemon did not use its state folder")
	}
}
