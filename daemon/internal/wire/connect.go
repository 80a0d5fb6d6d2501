package wire

import (
	"errors"
	"net/url"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
)

// Connect opens a connection that outlives an outage of any length, and that
// fails requests meanwhile instead of sending them late.
func Connect(urls string, options ...nats.Option) (*nats.Conn, error) {
	conn, err := nats.Connect(urls, append([]nats.Option{
		nats.MaxReconnects(-1),
		nats.ReconnectWait(250 * time.Millisecond),
		nats.ReconnectBufSize(-1),
		nats.PingInterval(3 * time.Second),
		nats.MaxPingsOutstanding(3),
		nats.ErrorHandler(func(*nats.Conn, *nats.Subscription, error) {}), // the default prints
	}, options...)...)
	if _, bad := errors.AsType[*url.Error](err); bad {
		return nil, errors.New("not a URL like nats://host:4222") // the parser quotes the URL, with its password
	}
	return conn, err
}

// Redact drops the passwords and tokens from a list of server URLs.
func Redact(urls string) string {
	last := strings.LastIndex(urls, "@")
	if last < 0 {
		return urls
	}
	// A secret may hold commas and slashes, so all before it goes, other servers too.
	return urls[last+1:]
}
