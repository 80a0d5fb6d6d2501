// Package broker runs the embedded NATS server on a locked data folder.
package broker

import (
	"context"
	"crypto/rand"
	"crypto/tls"
	"fmt"
	"log/slog"
	"net"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/gofrs/flock"
	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
)

const (
	// maxPayload is well above a job's limit, so that an oversized job gets an answer and not a closed connection.
	maxPayload = 8 << 20
	// noStoreLimit turns off the server's own limit, which is 75 % of what happened to be free at the start.
	noStoreLimit = 1 << 60
	// roomToRestart is enough to cancel and remove jobs.
	roomToRestart = 1 << 20
)

// Options describe the server.
type Options struct {
	Host    string
	Port    int // 0: a free one
	Dir     string
	Reserve int64       // bytes of the disk to keep free; 0: a tenth of it, up to 1 GiB
	Users   []User      // none: everyone may do everything
	TLS     *tls.Config // nil: none
}

// Broker is a running server.
type Broker struct {
	options Options
	log     *slog.Logger
	lock    *flock.Flock
	token   string // the daemon's own, which never leaves the process
	current atomic.Pointer[instance]
	shared  atomic.Bool // whether another daemon was connected at the last check

	// Unlike those in options, these follow [Broker.Reload].
	users        atomic.Pointer[[]User]
	certificates atomic.Pointer[tls.Config]
}

type instance struct {
	*server.Server
	logger *logger
}

// Start returns once the daemon itself can connect. Others can after [Broker.Listen].
func Start(ctx context.Context, options Options, log *slog.Logger) (*Broker, error) {
	lock, err := openFolder(options.Dir)
	if err != nil {
		return nil, err
	}
	b := &Broker{options: options, log: log.With("part", "nats"), lock: lock, token: rand.Text()}
	b.setAccess(options.Users, options.TLS)
	if err := b.start(ctx); err != nil {
		_ = lock.Unlock()
		return nil, err
	}
	return b, nil
}

// Listen opens the port. Once the requests have subscribers, no client that gets in is told that nobody answers.
func (b *Broker) Listen() error {
	running := b.current.Load()
	running.AcceptLoop(make(chan struct{}))
	address, listening := running.Addr().(*net.TCPAddr)
	if !listening {
		return fmt.Errorf("opening the NATS port (choose another address with --listen, or join a running server with --nats): %w", running.logger.failure())
	}
	b.options.Port = address.Port
	return nil
}

func (b *Broker) serverOptions(users *gate) *server.Options {
	options := &server.Options{
		ServerName: "casimir", Host: b.options.Host, Port: b.options.Port, MaxPayload: maxPayload, NoSigs: true,
		JetStream: true, StoreDir: b.options.Dir, SyncAlways: true, JetStreamMaxStore: noStoreLimit, JetStreamMaxMemory: 64 << 20,
		DisableJetStreamBanner: true, DontListen: true,
	}
	if options.Port == 0 {
		options.Port = server.RANDOM_PORT
	}
	if len(b.options.Users) > 0 {
		options.CustomClientAuthentication = users
		options.AlwaysEnableNonce = true
	}
	if b.options.TLS != nil {
		options.TLSConfig, options.TLSTimeout = b.options.TLS.Clone(), 5
		options.TLSConfig.GetConfigForClient = func(*tls.ClientHelloInfo) (*tls.Config, error) { return b.certificates.Load(), nil }
		options.TLSVerify = b.options.TLS.ClientCAs != nil
	}
	return options
}

func (b *Broker) start(ctx context.Context) error {
	users := &gate{users: &b.users}
	s, err := server.NewServer(b.serverOptions(users))
	if err != nil {
		return fmt.Errorf("setting up the NATS server: %w", err)
	}
	users.server = s
	started := &instance{s, &logger{log: b.log, fatal: make(chan error, 1)}}
	s.SetLogger(started.logger, false, false)
	s.Start()
	for !s.ReadyForConnections(50 * time.Millisecond) {
		select {
		case err = <-started.logger.fatal:
		case <-ctx.Done():
			err = ctx.Err()
		default:
			continue
		}
		started.stop()
		return fmt.Errorf("starting the NATS server: %w", err)
	}
	b.current.Store(started)
	return nil
}

func (i *instance) stop() {
	i.Shutdown()
	i.WaitForShutdown()
}

// Supervise restarts the server after a failed write, as soon as the disk
// has room, and disconnects the daemons that have gone silent.
func (b *Broker) Supervise(ctx context.Context) {
	for heard := map[uint64]traffic(nil); ; {
		select {
		case <-ctx.Done():
			return
		case <-time.After(time.Second):
		}
		heard = b.dropSilentDaemons(heard)
		b.shared.Store(len(heard) > 0)
		running := b.current.Load()
		if free, reserve := b.Disk(); !running.logger.broken.Load() || free < min(reserve/8, roomToRestart) {
			continue
		}
		b.log.Warn("restarting the NATS server after a failed write")
		running.stop()
		err := b.start(ctx)
		if err == nil {
			err = b.Listen()
		}
		if err != nil {
			b.current.Load().logger.broken.Store(true)
			b.log.Error("the NATS server did not restart", "error", err)
		}
	}
}

// Alone reports whether no other daemon has joined, as [Broker.Supervise] saw it up to a second ago.
func (b *Broker) Alone() bool { return !b.shared.Load() }

// Stop ends the server and unlocks the folder.
func (b *Broker) Stop() {
	b.current.Load().stop()
	_ = b.lock.Unlock() // the process's end unlocks it too
}

// URL is where clients connect, after [Broker.Listen].
func (b *Broker) URL() string {
	scheme := "nats://"
	if b.options.TLS != nil {
		scheme = "tls://"
	}
	return scheme + net.JoinHostPort(b.options.Host, strconv.Itoa(b.options.Port))
}

// ClientOptions connect the daemon itself, through memory and with all rights.
func (b *Broker) ClientOptions() []nats.Option {
	return []nats.Option{nats.InProcessServer(b), nats.Token(b.token)}
}

// InProcessConn implements [nats.InProcessConnProvider] across restarts.
func (b *Broker) InProcessConn() (net.Conn, error) { return b.current.Load().InProcessConn() }

// Disk returns the bytes that are free under the data folder, and how many should stay so.
func (b *Broker) Disk() (free, reserve int64) {
	free, total, err := diskSpace(b.options.Dir)
	if err != nil || total == 0 { // some network file systems do not tell
		return noStoreLimit, 0
	}
	if b.options.Reserve > 0 {
		return free, b.options.Reserve
	}
	return free, min(total/10, 1<<30)
}
