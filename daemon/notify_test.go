//go:build unix

package daemon_test

import (
	"fmt"
	"net"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"
)

func TestSystemdHearsWaitingReadyWatchdogAndStopping(t *testing.T) {
	path := filepath.Join(t.TempDir(), "n")
	socket := must(net.ListenPacket("unixgram", path))(t)
	defer socket.Close()
	check(t, socket.SetDeadline(time.Now().Add(patience)))
	hear := func(want string) {
		for message := make([]byte, 100); ; {
			n, _, err := socket.ReadFrom(message)
			if check(t, err); strings.HasPrefix(string(message[:n]), want) {
				return
			}
		}
	}
	broker := newNATS(t, t.TempDir()).start()
	broker.kill()
	d := newDaemon(t, fmt.Sprintf("nats = %q", broker.NATS))
	d.env = append(d.env, "NOTIFY_SOCKET="+path, "WATCHDOG_USEC=300000")
	d.launch()
	hear("STATUS=waiting for the store")
	hear("EXTEND_TIMEOUT_USEC=60000000")
	hear("EXTEND_TIMEOUT_USEC=60000000")
	broker.start()
	hear("READY=1")
	equal(t, "ready", isReady(t, d.ready().Addresses), true)
	hear("WATCHDOG=1")
	hear("WATCHDOG=1")
	d.signal(syscall.SIGTERM)
	hear("STOPPING=1")
	check(t, d.command.Wait())
}
