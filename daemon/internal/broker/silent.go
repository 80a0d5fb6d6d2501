package broker

import (
	"math"
	"strings"

	"github.com/nats-io/nats-server/v2/server"
)

// DaemonName starts the name of each daemon's connection.
const DaemonName = "casimir daemon "

// silentChecks is after how many checks a daemon counts as asleep. One that is awake asks the store something every second.
const silentChecks = 4

// traffic is what a connection had sent at the last check.
type traffic struct {
	messages int64
	checks   int // since that changed
}

// dropSilentDaemons keeps requests from going to a daemon whose machine sleeps. Quicker pings
// would do that too, but would also drop each user whose script is busy for a few seconds.
func (b *Broker) dropSilentDaemons(before map[uint64]traffic) map[uint64]traffic {
	now := map[uint64]traffic{}
	b.disconnect(func(c *server.ConnInfo) bool {
		if !strings.HasPrefix(c.Name, DaemonName) || c.IP == "" { // this daemon's own has no address
			return false
		}
		if now[c.Cid] = (traffic{messages: c.InMsgs}); before[c.Cid].messages == c.InMsgs {
			now[c.Cid] = traffic{c.InMsgs, before[c.Cid].checks + 1}
		}
		if now[c.Cid].checks < silentChecks {
			return false
		}
		b.log.Warn("disconnecting a daemon that has gone silent", "daemon", strings.TrimPrefix(c.Name, DaemonName))
		return true
	})
	return now
}

func (b *Broker) disconnect(chosen func(*server.ConnInfo) bool) {
	running := b.current.Load()
	all, err := running.Connz(&server.ConnzOptions{Username: true, Limit: math.MaxInt32})
	for i := 0; err == nil && i < len(all.Conns); i++ {
		if chosen(all.Conns[i]) {
			_ = running.DisconnectClientByID(all.Conns[i].Cid) // it fails only if that has gone already
		}
	}
}
