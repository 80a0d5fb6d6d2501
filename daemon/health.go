package daemon

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
)

const probeInterval = time.Second

// health is what HTTP may ask about at any time, also before the parts exist.
type health struct {
	conn    atomic.Pointer[nats.Conn]
	serving atomic.Pointer[daemon] // nil while it starts and stops
	store   atomic.Bool            // whether the last probe was answered
}

func (h *health) connected() bool {
	conn := h.conn.Load()
	return conn != nil && conn.IsConnected()
}

// ready returns why a job would not be accepted now, or nil.
func (h *health) ready() error {
	switch d := h.serving.Load(); {
	case !h.connected():
		return errors.New("no connection to the NATS server")
	case d == nil:
		return errors.New("starting or stopping")
	case !h.store.Load():
		return errors.New("JetStream does not answer")
	default:
		return d.ledger.Store.Admits()
	}
}

// alive returns unless the daemon is deadlocked. It does not depend on the
// broker, whose absence a restart of the daemon would not cure.
func (h *health) alive() {
	if d := h.serving.Load(); d != nil {
		d.pool.Busy()
		d.ledger.Store.Index.Count()
	}
}

// monitor follows the store while it answers, and after each outage reads it afresh: it may have changed in any way.
func (d *daemon) monitor(ctx context.Context, loaded func()) {
	for away := false; ctx.Err() == nil; {
		err := d.follow(ctx, func() {
			if away {
				d.log.Info("the store is back")
			}
			away = false
			d.setReachable(true)
			loaded()
		})
		d.setReachable(false)
		if !away && ctx.Err() == nil {
			d.log.Warn("the store is away; running jobs go on", "reason", d.explain(err))
		}
		away = true
		select {
		case <-ctx.Done():
		case <-time.After(250 * time.Millisecond):
		}
	}
}

func (d *daemon) setReachable(reachable bool) {
	d.health.store.Store(reachable)
	d.pool.SetReachable(reachable)
}

// follow keeps the index current until something fails. It calls loaded on the caller's goroutine.
func (d *daemon) follow(ctx context.Context, loaded func()) error {
	connection := d.conn.Stats().Reconnects
	if err := d.ledger.Store.FindServerLimit(ctx); err != nil {
		return err
	}
	if err := d.ledger.Store.Probe(ctx); err != nil {
		return err
	}
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	read, ended := make(chan struct{}, 1), make(chan error, 1)
	go func() { ended <- d.ledger.Store.Follow(ctx, func() { read <- struct{}{} }) }()
	ticker := time.NewTicker(probeInterval)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case err := <-ended:
			return err
		case <-read:
			loaded()
		case <-ticker.C:
			if d.conn.Stats().Reconnects != connection {
				return errors.New("the connection was lost")
			}
			if err := d.ledger.Store.Probe(ctx); err != nil {
				return err
			}
		}
	}
}
