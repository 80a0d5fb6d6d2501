package daemon

import (
	"cmp"
	"fmt"
	"time"

	systemd "github.com/coreos/go-systemd/v22/daemon"
)

// startExtension is how much longer systemd is asked to wait for a daemon that is not ready yet.
const startExtension = time.Minute

func (d *daemon) notify(state string) {
	if _, err := systemd.SdNotify(false, state); err != nil {
		d.log.Warn("systemd could not be told", "state", state, "error", err)
	}
}

// keepSystemdWaiting tells systemd that the daemon is alive, until stop is called. Before it is
// ready that extends the start's timeout, since the broker may be away for any length of time.
func (d *daemon) keepSystemdWaiting() (stop func()) {
	watchdog, _ := systemd.SdWatchdogEnabled(false)
	quit := make(chan struct{})
	go func() {
		for started := false; ; {
			if started = started || d.health.serving.Load() != nil; !started {
				d.notify(fmt.Sprint("EXTEND_TIMEOUT_USEC=", startExtension.Microseconds()))
			}
			if d.health.alive(); watchdog > 0 {
				d.notify(systemd.SdNotifyWatchdog)
			}
			select {
			case <-quit:
				return
			case <-time.After(min(cmp.Or(watchdog, startExtension), startExtension) / 3):
			}
		}
	}()
	return func() { close(quit) }
}
