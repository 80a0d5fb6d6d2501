// Package metrics defines what a daemon reports to Prometheus. No label takes a value from a client.
package metrics

import (
	"strconv"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/casimir/casimir/daemon/internal/wire"
	"github.com/casimir/casimir/daemon/job"
)

// The reasons for which work is interrupted.
const (
	Crash     = "crash"
	Shutdown  = "shutdown"
	Displaced = "displaced"
)

// Metrics belong to one daemon.
type Metrics struct {
	Registry *prometheus.Registry

	Submitted      prometheus.Counter
	Refused        *prometheus.CounterVec // by code
	Interrupted    *prometheus.CounterVec // by reason
	SweepPoints    prometheus.Counter
	Requests       *prometheus.HistogramVec // by subject
	MemoryReserved prometheus.Gauge
	Workers        []Worker

	factory          promauto.Factory
	finished, failed *prometheus.CounterVec
	wait, duration   prometheus.Histogram
}

// Settings are the values that never change while a daemon runs.
type Settings struct {
	Version       string
	Workers       int
	QueueCapacity int
	MemoryBudget  int64
}

// New registers the metrics, with every label value at zero.
func New(settings Settings) *Metrics {
	m := &Metrics{Registry: prometheus.NewRegistry()}
	m.Registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	m.factory = promauto.With(prometheus.WrapRegistererWithPrefix("casimir_", m.Registry))
	m.gauges("build_info", "The daemon's version, as a label.", "version").WithLabelValues(settings.Version).Set(1)
	m.gauge("workers", "Jobs that this daemon runs at once.").Set(float64(settings.Workers))
	m.gauge("queue_capacity_jobs", "Queued jobs at which new ones are refused.").Set(float64(settings.QueueCapacity))
	m.gauge("memory_budget_bytes", "Estimated memory that the running jobs may need together.").Set(float64(settings.MemoryBudget))
	m.MemoryReserved = m.gauge("memory_reserved_bytes", "Estimated memory of the running jobs.")
	m.addCounters()
	m.addHistograms()
	m.addWorkers(settings.Workers)
	return m
}

func (m *Metrics) gauge(name, help string) prometheus.Gauge {
	return m.factory.NewGauge(prometheus.GaugeOpts{Name: name, Help: help})
}

func (m *Metrics) gauges(name, help, label string) *prometheus.GaugeVec {
	return m.factory.NewGaugeVec(prometheus.GaugeOpts{Name: name, Help: help}, []string{label})
}

func counters[T ~string](m *Metrics, name, help, label string, values ...T) *prometheus.CounterVec {
	vector := m.factory.NewCounterVec(prometheus.CounterOpts{Name: name, Help: help}, []string{label})
	for _, value := range values {
		vector.WithLabelValues(string(value))
	}
	return vector
}

func (m *Metrics) addCounters() {
	m.Submitted = m.factory.NewCounter(prometheus.CounterOpts{Name: "jobs_submitted_total", Help: "Jobs that this daemon accepted."})
	m.SweepPoints = m.factory.NewCounter(prometheus.CounterOpts{Name: "sweep_points_total", Help: "Sweep points that this daemon finished."})
	m.Refused = counters(m, "jobs_refused_total", "Submissions that this daemon refused.", "code",
		job.InvalidJob, job.TooLarge, job.Infeasible, job.Unplayable, job.Conflict, job.QueueFull, job.Internal)
	m.finished = counters(m, "jobs_finished_total", "Jobs that this daemon ended.", "outcome", wire.Done, wire.Failed, wire.Cancelled)
	m.failed = counters(m, "jobs_failed_total", "Accepted jobs that failed on this daemon.", "code",
		job.InvalidJob, job.TooLarge, job.Infeasible, job.Unplayable, job.NotConverged, job.VerificationFailed, job.Internal)
	m.Interrupted = counters(m, "jobs_interrupted_total", "Jobs and sweep batches that were interrupted.", "reason", Crash, Shutdown, Displaced)
}

func (m *Metrics) addHistograms() {
	jobBuckets := []float64{0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100, 300, 1000, 3600, 14400, 86400}
	m.wait = m.factory.NewHistogram(prometheus.HistogramOpts{
		Name: "job_wait_seconds", Help: "Time from a job's submission to its first start.", Buckets: jobBuckets,
	})
	m.duration = m.factory.NewHistogram(prometheus.HistogramOpts{
		Name: "job_duration_seconds", Help: "Time from a job's first start to its end.", Buckets: jobBuckets,
	})
	m.Requests = m.factory.NewHistogramVec(prometheus.HistogramOpts{
		Name: "request_duration_seconds", Help: "Time to answer a request; for run, the whole job.",
		Buckets: []float64{0.001, 0.003, 0.01, 0.05, 0.25, 1, 5},
	}, []string{"subject"})
	for _, endpoint := range wire.Endpoints() {
		m.Requests.WithLabelValues(endpoint)
	}
}

// Changed counts a job's move from one status to the next.
func (m *Metrics) Changed(before, after wire.Status) {
	if before.Started.IsZero() && !after.Started.IsZero() {
		m.wait.Observe(after.Started.Sub(after.Submitted).Seconds())
	}
	if before.State.Ended() || !after.State.Ended() {
		return
	}
	m.finished.WithLabelValues(string(after.State)).Inc()
	if after.Error != nil {
		m.failed.WithLabelValues(string(after.Error.Code)).Inc()
	}
	if !after.Started.IsZero() {
		m.duration.Observe(after.Ended.Sub(after.Started).Seconds())
	}
}

// Worker holds the gauges of one worker, and is not safe for concurrent use. A job has none of its own: there would be no end of series.
type Worker struct {
	busy, progress, photons, value, start, activity prometheus.Gauge
	shown                                           wire.Progress
}

func (m *Metrics) addWorkers(count int) {
	busy := m.gauges("worker_busy", "1 while the worker runs a job or a part of a sweep.", "worker")
	progress := m.gauges("worker_progress_ratio", "How far the worker's job is; 0 when idle.", "worker")
	photons := m.gauges("worker_best_photons", "The photon number of the best schedule so far of the worker's job; 0 when idle.", "worker")
	value := m.gauges("worker_best_objective", "The best value so far of the objective of the worker's job; 0 when idle.", "worker")
	start := m.gauges("worker_start_timestamp_seconds", "When the worker's job first started; 0 when idle.", "worker")
	activity := m.gauge("last_activity_timestamp_seconds", "When a worker last started, progressed or ended.")
	activity.SetToCurrentTime()
	for number := range count {
		label := strconv.Itoa(number)
		m.Workers = append(m.Workers, Worker{
			busy.WithLabelValues(label), progress.WithLabelValues(label), photons.WithLabelValues(label),
			value.WithLabelValues(label), start.WithLabelValues(label), activity, idle,
		})
	}
}

// Show reports what the worker is doing.
func (w *Worker) Show(status wire.Status) {
	w.set(1, status.Progress, Timestamp(status.Started))
}

// Idle reports that it has stopped.
func (w *Worker) Idle() { w.set(0, idle, 0) }

var idle = wire.Progress{Stage: "idle"}

func (w *Worker) set(busy float64, progress wire.Progress, start float64) {
	w.busy.Set(busy)
	w.progress.Set(progress.Fraction)
	w.photons.Set(progress.Photons)
	w.value.Set(progress.Value)
	w.start.Set(start)
	if progress != w.shown { // a job that stands still must let the alert fire
		w.shown = progress
		w.activity.SetToCurrentTime()
	}
}

// Timestamp is in Unix seconds, and 0 for the zero time.
func Timestamp(t time.Time) float64 {
	if t.IsZero() {
		return 0
	}
	return float64(t.UnixMilli()) / 1000
}

// Read adds a gauge whose value is looked up at each scrape.
func (m *Metrics) Read(name, help string, labels prometheus.Labels, value func() float64) {
	m.factory.NewGaugeFunc(prometheus.GaugeOpts{Name: name, Help: help, ConstLabels: labels}, value)
}
