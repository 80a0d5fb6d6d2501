package main

import (
	"fmt"
	"io"
	"os"
	"strings"
	"testing"

	"golang.org/x/sys/unix"
)

// onTerminal starts the process with its stderr on a new pseudo-terminal of the given width.
func (p *process) onTerminal(columns uint16) *process {
	master, err := os.OpenFile("/dev/ptmx", os.O_RDWR|unix.O_NOCTTY, 0)
	p.must(err)
	p.Cleanup(func() { master.Close() })
	p.must(unix.IoctlSetPointerInt(int(master.Fd()), unix.TIOCSPTLCK, 0))
	p.must(unix.IoctlSetWinsize(int(master.Fd()), unix.TIOCSWINSZ, &unix.Winsize{Row: 24, Col: columns}))
	number, err := unix.IoctlGetInt(int(master.Fd()), unix.TIOCGPTN)
	p.must(err)
	terminal, err := os.OpenFile(fmt.Sprint("/dev/pts/", number), os.O_RDWR|unix.O_NOCTTY, 0)
	p.must(err)
	defer terminal.Close()
	p.cmd.Stderr = terminal
	go func() { _, _ = io.Copy(&p.stderr, master) }()
	return p.start()
}

func TestCtrlCOnATerminalKeepsTheBestSoFar(t *testing.T) {
	const columns = 70
	s := newShell(t).with("TERM=xterm")
	s.casimir("run - --out out/long").stdin(quickJob).exits(0)
	p := s.casimir("run --json --workers 1 --out out " + s.write("long.toml", endlessJob) + " " + s.write("next.toml", quickJob)).onTerminal(columns)
	s.eventually("a bar with a photon number", func() bool { return strings.Contains(p.stderr.String(), "photons") })
	if _, err := os.Stat(s.path("out/long/result.json")); err == nil {
		t.Error("the earlier job's result is in place while the next runs")
	}
	for line := range strings.SplitSeq(p.stderr.String(), "\r") {
		if len([]rune(line)) >= columns {
			t.Errorf("the bar wraps: %q", line)
		}
	}

	result := p.signal(os.Interrupt).exits(1).json() // one document: the next job has not run
	s.equal("stop", result.Search.Stop, "cancelled")
	if result.Photons < 1 { // greedy makes more than that
		t.Errorf("the best so far has %v photons", result.Photons)
	}
	s.casimir("verify out/long").exits(0)
	s.casimir("verify out/long/previous").exits(0).prints("0.271976")
}
