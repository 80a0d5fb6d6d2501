//go:build unix

package daemon_test

import (
	"net"
	"path/filepath"
	"syscall"
	"testing"
	"time"
)

func TestSystemdHearsReadyWatchdogAndStopping(t *testing.T) {
	path := filepath.Join(t.TempDir(), "n")
	socket := must(net.ListenPacket("unixgram", path))(t)
	defer socket.Close()
	check(t, socket.SetDeadline(time.Now().Add(patience)))
	hear := func(want string) {
		for message := make([]byte, 100); ; {
			n, _, err := socket.ReadFrom(message)
			if check(t, err); string(message[:n]) == want {
				return
			}
		}
	}
	d := newDaemon(t, "")
	d.env = append(d.env, "NOTIFY_SOCKET="+path, "WATCHDOG_USEC=300000")
	d.launch()
	hear("READY=1")
	equal(t, "ready", isReady(t, d.ready().Addresses), true)
	hear("WATCHDOG=1")
	hear("WATCHDOG=1")
	d.signal(syscall.SIGTERM)
	hear("STOPPING=1")
	check(t, d.command.Wait())
}
