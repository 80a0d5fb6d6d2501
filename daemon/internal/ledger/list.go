package ledger

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/casimir/casimir/daemon/internal/metrics"
	"github.com/casimir/casimir/daemon/internal/queue"
	"github.com/casimir/casimir/daemon/internal/store"
	"github.com/casimir/casimir/daemon/internal/wire"
	"github.com/casimir/casimir/daemon/job"
)

const defaultPage, largestPage = 50, 1000

func states() []wire.State {
	return []wire.State{wire.Queued, wire.Running, wire.Done, wire.Failed, wire.Cancelled}
}

type (
	// Query is the request of list.
	Query struct {
		State    wire.State `json:"state"`
		Priority string     `json:"priority"`
		Name     string     `json:"name"`
		Limit    int        `json:"limit"`
		Cursor   string     `json:"cursor"`
	}
	// Page is its reply.
	Page struct {
		Jobs []wire.Status `json:"jobs"`
		Next string        `json:"next,omitempty"`
	}
)

// List returns a page of jobs from the index.
func (l *Ledger) List(q Query) (Page, error) {
	q.State, q.Priority, q.Name = wire.State(strings.ToLower(string(q.State))), strings.ToLower(q.Priority), strings.ToLower(q.Name)
	before, beforeID, err := parseCursor(q.Cursor)
	if err = cmp.Or(checkQuery(q), err); err != nil {
		return Page{}, err
	}
	page, limit := Page{Jobs: []wire.Status{}}, min(cmp.Or(q.Limit, defaultPage), largestPage)
	l.Store.Index.EachBefore(before, beforeID, func(entry *store.Entry) bool {
		switch {
		case !matches(q, &entry.Status):
		case len(page.Jobs) == limit:
			page.Next = Cursor(page.Jobs[limit-1])
		default:
			page.Jobs = append(page.Jobs, l.Current(entry.Key, entry.Status))
		}
		return page.Next == ""
	})
	return page, nil
}

func checkQuery(q Query) error {
	switch {
	case q.State != "" && !slices.Contains(states(), q.State):
		return refusal(job.InvalidJob, "state", "must be queued, running, done, failed or cancelled")
	case q.Priority != "" && !slices.Contains(queue.Priorities(), q.Priority):
		return refusal(job.InvalidJob, "priority", "must be low, normal or high")
	case q.Limit < 0:
		return refusal(job.InvalidJob, "limit", "must be from 1 to %d", largestPage)
	}
	return nil
}

func matches(q Query, status *wire.Status) bool {
	return (q.State == "" || q.State == status.State) && (q.Priority == "" || q.Priority == status.Priority) &&
		(q.Name == "" || strings.Contains(strings.ToLower(status.Name), q.Name))
}

// Cursor names the place after a job. It stays good on any daemon, and when jobs come and go.
func Cursor(last wire.Status) string {
	return fmt.Sprintf("%d.%s", last.Submitted.UnixNano(), last.ID)
}

func parseCursor(cursor string) (submitted time.Time, id string, err error) {
	if cursor == "" {
		return time.Time{}, "", nil
	}
	text, id, found := strings.Cut(cursor, ".")
	nanoseconds, err := strconv.ParseInt(text, 10, 64)
	if err != nil || !found {
		return time.Time{}, "", refusal(job.InvalidJob, "cursor", `must be the "next" of an earlier page`)
	}
	return time.Unix(0, nanoseconds), id, nil
}

// AddMetrics reports the store and the queue, which all daemons share.
func (l *Ledger) AddMetrics() {
	index, m := l.Store.Index, l.Metrics
	queued := func(priority string) (count float64, oldest time.Time) {
		index.EachOpen(func(entry *store.Entry) {
			if status := &entry.Status; matches(Query{State: wire.Queued, Priority: priority}, status) {
				if count++; oldest.IsZero() || status.Submitted.Before(oldest) {
					oldest = status.Submitted
				}
			}
		})
		return count, oldest
	}
	for _, state := range states() {
		m.Read("jobs", "Jobs in the shared store.", map[string]string{"state": string(state)}, func() float64 { return float64(index.Count(state)) })
	}
	for _, priority := range queue.Priorities() {
		m.Read("queue_jobs", "Jobs that wait in the shared queue.", map[string]string{"priority": priority},
			func() float64 { count, _ := queued(priority); return count })
	}
	m.Read("queue_oldest_timestamp_seconds", "When the oldest queued job was submitted; 0 if there is none.", nil,
		func() float64 { _, oldest := queued(""); return metrics.Timestamp(oldest) })
	m.Read("store_used_bytes", "Size of the shared store.", nil, func() float64 { used, _ := l.Store.Space(); return used })
	m.Read("store_capacity_bytes", "Size of the store at which new jobs are refused; +Inf if unknown.", nil,
		func() float64 { _, capacity := l.Store.Space(); return capacity })
}
