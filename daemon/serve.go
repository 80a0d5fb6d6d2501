package daemon

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"runtime"
	"strings"
	"sync"
	"time"

	systemd "github.com/coreos/go-systemd/v22/daemon"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/casimir/casimir/daemon/internal/api"
	"github.com/casimir/casimir/daemon/internal/broker"
	"github.com/casimir/casimir/daemon/internal/ledger"
	"github.com/casimir/casimir/daemon/internal/metrics"
	"github.com/casimir/casimir/daemon/internal/recent"
	"github.com/casimir/casimir/daemon/internal/store"
	"github.com/casimir/casimir/daemon/internal/wire"
	"github.com/casimir/casimir/daemon/internal/worker"
	"github.com/casimir/casimir/daemon/job"
)

// Addresses are where a daemon can be reached.
type Addresses struct {
	NATS    string // a URL, without credentials
	Metrics string // the URL above /metrics, /healthz and /readyz; empty if HTTP is off
}

const heapFloor = 24 << 20 // bytes

// daemon is the parts, in the order in which they start. They stop in reverse.
type daemon struct {
	settings
	log       *slog.Logger
	metrics   *metrics.Metrics
	health    health
	addresses Addresses
	embedded  *broker.Broker // nil when it joins a server
	conn      *nats.Conn
	ledger    *ledger.Ledger
	pool      *worker.Pool
}

// Serve runs a daemon until ctx ends, then hands its running jobs back and
// returns nil within five seconds. It calls ready, unless that is nil, once it
// answers requests; until then it waits for a server that is away. Under systemd
// it reports ready and stopping, and feeds the watchdog.
//
// Serve raises GOMAXPROCS above the number of searching goroutines, so that
// the kernel lets a request in at once, where Go would after 10 ms for each hop.
func Serve(ctx context.Context, config Config, log *slog.Logger, ready func(Addresses)) error {
	resolved, err := config.resolve()
	if err != nil {
		return err
	}
	if log == nil {
		log = slog.New(slog.DiscardHandler)
	}
	runtime.GOMAXPROCS(max(runtime.GOMAXPROCS(0), worker.Threads(resolved.cores, resolved.Workers)+1))
	// Go collects garbage each time that the heap doubles, which for an idle daemon's is every few dozen
	// small jobs. This block counts toward the heap, but is never touched and so takes no memory itself.
	defer runtime.KeepAlive(make([]byte, heapFloor))
	d := &daemon{settings: resolved, log: log, metrics: metrics.New(metrics.Settings{
		Version: resolved.Version, Workers: resolved.Workers, QueueCapacity: resolved.MaxQueued, MemoryBudget: int64(resolved.MemoryBudget),
	})}
	stopHTTP, err := d.serveHTTP()
	if err != nil {
		return err
	}
	defer stopHTTP()
	defer d.keepSystemdWaiting()()
	if err = d.serve(ctx, ready); ctx.Err() != nil {
		log.Info("stopped")
		return nil
	}
	return err
}

func (d *daemon) serve(ctx context.Context, ready func(Addresses)) (err error) {
	if d.NATS == "" {
		if d.embedded, err = broker.Start(ctx, d.broker, d.log); err != nil {
			return err
		}
		defer d.embedded.Stop()
	}
	// A deadline of the caller's would replace the timeout of every request to the store.
	inner, fail := context.WithCancelCause(context.WithoutCancel(ctx))
	defer fail(nil)
	defer context.AfterFunc(ctx, func() { fail(nil) })()
	ctx = inner
	if err := d.connect(fail); err != nil {
		return err
	}
	defer d.conn.Close()
	if err := d.open(ctx); err != nil {
		return err
	}

	var parts sync.WaitGroup
	defer parts.Wait()
	defer fail(nil)
	loaded := make(chan struct{})
	parts.Go(func() { d.monitor(ctx, sync.OnceFunc(func() { close(loaded) })) })
	select {
	case <-loaded:
	case <-ctx.Done():
		return context.Cause(ctx)
	}
	return d.work(ctx, ready)
}

// work answers requests and runs jobs until ctx ends.
func (d *daemon) work(ctx context.Context, ready func(Addresses)) error {
	var adminAt func(string) string
	if d.embedded != nil {
		adminAt = d.embedded.AdminAt
	}
	service, err := api.Start(ctx, d.ledger, job.Version, adminAt)
	if err != nil {
		return fmt.Errorf("subscribing to the requests: %w", err)
	}
	var parts sync.WaitGroup
	if d.embedded != nil {
		if err := d.embedded.Listen(); err != nil {
			return err
		}
		d.addresses.NATS = d.embedded.URL()
		parts.Go(func() { d.embedded.Supervise(ctx) })
	}
	parts.Go(func() { d.pool.Run(ctx) })
	parts.Go(func() {
		d.ledger.Maintain(ctx, ledger.Retention{Age: d.Retention, Jobs: d.KeepJobs, Grace: 6 * d.Lease})
	})
	parts.Go(func() { d.reloadOnRequest(ctx) })
	d.health.serving.Store(d)
	d.log.Info("ready", "nats", d.addresses.NATS, "metrics", d.addresses.Metrics, "workers", d.Workers, "version", d.Version)
	d.notify("STATUS=")
	d.notify(systemd.SdNotifyReady)
	if ready != nil {
		ready(d.addresses)
	}

	<-ctx.Done()
	d.health.serving.Store(nil)
	d.notify(systemd.SdNotifyStopping)
	d.log.Info("stopping", "running", d.pool.Busy())
	service.Stop()
	parts.Wait()
	_ = d.conn.FlushTimeout(500 * time.Millisecond) // the last replies and events
	return context.Cause(ctx)
}

// connect returns at once if the server is away, and goes on trying.
func (d *daemon) connect(fail context.CancelCauseFunc) (err error) {
	url, options := d.NATS, append(d.login, nats.RetryOnFailedConnect(true))
	d.addresses.NATS = wire.Redact(url)
	if d.embedded != nil {
		url, options, d.addresses.NATS = "", d.embedded.ClientOptions(), d.embedded.URL()
	}
	d.conn, err = wire.Connect(url, append(options,
		nats.Name(broker.DaemonName+d.Name), nats.CustomInboxPrefix(api.InboxPrefix),
		nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) {
			d.log.Warn("NATS reports a problem", "error", err)
		}),
		nats.ClosedHandler(func(conn *nats.Conn) {
			fail(fmt.Errorf("the NATS server at %s turned the daemon away: %w", d.addresses.NATS, conn.LastError()))
		}),
	)...)
	if err != nil {
		return fmt.Errorf("connecting to %s: %w", d.addresses.NATS, err)
	}
	d.health.conn.Store(d.conn)
	return nil
}

// open sets up the streams, waiting for a server or a cluster that is not there yet.
func (d *daemon) open(ctx context.Context) error {
	js, err := jetstream.New(d.conn, jetstream.WithDefaultTimeout(3*time.Second))
	if err != nil {
		return err
	}
	for logged := ""; ; {
		err := d.openOnce(ctx, js)
		if err == nil || errors.Is(err, store.ErrFormat) {
			return err
		}
		if errors.Is(err, store.ErrOldServer) {
			return invalid("nats", "%v: upgrade it, or leave nats out to use the one that is built in", err)
		}
		if errors.Is(d.conn.LastError(), nats.ErrPermissionViolation) {
			return invalid("credentials", "they do not reach JetStream at %s: a daemon needs an admin's", d.addresses.NATS)
		}
		if store.NotClustered(err) {
			return invalid("replicas", "more than one needs a NATS cluster, and this is a single server")
		}
		if problem := d.explain(err); problem != logged && ctx.Err() == nil {
			d.log.Warn("waiting for the store", "nats", d.addresses.NATS, "reason", problem)
			d.notify("STATUS=waiting for the store: " + strings.Join(strings.Fields(problem), " "))
			logged = problem
		}
		select {
		case <-ctx.Done():
			return context.Cause(ctx)
		case <-time.After(250 * time.Millisecond):
		}
	}
}

// explain gives the likely cause of an error of the store.
func (d *daemon) explain(err error) string {
	switch last := d.conn.LastError(); {
	case !d.conn.IsConnected() && last != nil:
		return last.Error()
	case !d.conn.IsConnected():
		return "no connection"
	case errors.Is(err, nats.ErrNoResponders), errors.Is(err, jetstream.ErrJetStreamNotEnabled):
		return "JetStream does not answer: is it enabled on that server?"
	}
	return err.Error()
}

func (d *daemon) openOnce(ctx context.Context, js jetstream.JetStream) error {
	options := store.Options{Replicas: d.Replicas, Quota: int64(d.MaxStore)}
	if d.embedded != nil {
		options.Disk = d.embedded.Disk
	}
	records, err := store.Open(ctx, js, options)
	if err != nil {
		return err
	}
	d.ledger = &ledger.Ledger{
		Store: records, Conn: d.conn, Metrics: d.metrics, Log: d.log, QueueLimit: d.MaxQueued,
		Plans: recent.New[*job.Plan](ledger.PlanMemory), OwnersOnly: d.OwnersOnly,
	}
	d.ledger.Site.Store(&d.site)
	d.ledger.AddMetrics()
	workers := worker.Options{Daemon: d.Name, Workers: d.Workers, Cores: d.cores, Memory: int64(d.MemoryBudget), Lease: d.Lease}
	if d.embedded != nil {
		workers.OwnBroker, workers.Alone = true, d.embedded.Alone
	}
	d.pool = worker.New(d.ledger, workers)
	return nil
}
