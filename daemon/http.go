package daemon

import (
	"crypto/subtle"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus/promhttp"
)

// serveHTTP starts before the other parts, so that /readyz can say why they are not there yet.
func (d *daemon) serveHTTP() (stop func(), err error) {
	d.metrics.Read("ready", "1 while the daemon accepts jobs.", nil, oneIf(func() bool { return d.health.ready() == nil }))
	d.metrics.Read("broker_connected", "1 while the daemon is connected to NATS.", nil, oneIf(d.health.connected))
	if !d.servesHTTP() {
		return func() {}, nil
	}
	listener, err := net.Listen("tcp", d.Metrics)
	if err != nil {
		return nil, fmt.Errorf("serving metrics (is another daemon running? choose another address with --metrics): %w", err)
	}
	d.addresses.Metrics = "http://" + listener.Addr().String()
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", withToken(d.MetricsToken, promhttp.HandlerFor(d.metrics.Registry, promhttp.HandlerOpts{})))
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) {
		d.health.alive()
		_, _ = io.WriteString(w, "ok\n")
	})
	mux.HandleFunc("GET /readyz", func(w http.ResponseWriter, _ *http.Request) {
		if err := d.health.ready(); err != nil {
			http.Error(w, err.Error(), http.StatusServiceUnavailable)
			return
		}
		_, _ = io.WriteString(w, "ok\n")
	})
	server := &http.Server{
		Handler: mux, ReadHeaderTimeout: 5 * time.Second, WriteTimeout: 30 * time.Second, IdleTimeout: 5 * time.Minute,
		ErrorLog: slog.NewLogLogger(d.log.Handler(), slog.LevelWarn),
	}
	go func() { _ = server.Serve(listener) }() // until Close
	return func() { _ = server.Close() }, nil
}

func oneIf(is func() bool) func() float64 {
	return func() float64 {
		if is() {
			return 1
		}
		return 0
	}
}

func withToken(token string, next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if token != "" && subtle.ConstantTimeCompare([]byte(r.Header.Get("Authorization")), []byte("Bearer "+token)) != 1 {
			w.Header().Set("WWW-Authenticate", "Bearer")
			http.Error(w, "this needs the daemon's metrics_token", http.StatusUnauthorized)
			return
		}
		next.ServeHTTP(w, r)
	})
}
