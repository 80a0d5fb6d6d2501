package ledger

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/casimir/casimir/daemon/client"
	"github.com/casimir/casimir/daemon/internal/metrics"
	"github.com/casimir/casimir/daemon/internal/queue"
	"github.com/casimir/casimir/daemon/internal/store"
	"github.com/casimir/casimir/daemon/job"
)

const defaultPage, largestPage = 50, 1000

func states() []client.State {
	return []client.State{client.Queued, client.Running, client.Done, client.Failed, client.Cancelled}
}

// List returns a page of jobs from the index.
func (l *Ledger) List(q client.Query) (client.Page, error) {
	q.State, q.Priority, q.Name = client.State(strings.ToLower(string(q.State))), strings.ToLower(q.Priority), strings.ToLower(q.Name)
	if err := checkQuery(q); err != nil {
		return client.Page{}, err
	}
	before, beforeID, err := parseCursor(q.Cursor)
	if err != nil {
		return client.Page{}, err
	}
	page, limit := client.Page{Jobs: []client.Status{}}, min(cmp.Or(q.Limit, defaultPage), largestPage)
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

func checkQuery(q client.Query) error {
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

func matches(q client.Query, status *client.Status) bool {
	return (q.State == "" || q.State == status.State) && (q.Priority == "" || q.Priority == status.Priority) &&
		(q.Name == "" || strings.Contains(strings.ToLower(status.Name), q.Name))
}

// Cursor names the place after a job. It stays good on any daemon, and when jobs come and go.
func Cursor(last client.Status) string {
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
	eachQueued := func(visit func(*client.Status)) {
		index.EachOpen(func(entry *store.Entry) {
			if entry.Status.State == client.Queued {
				visit(&entry.Status)
			}
		})
	}
	for _, state := range states() {
		m.Read("jobs", "Jobs in the shared store.", func() float64 { return float64(index.Count(state)) }, "state", string(state))
	}
	for _, priority := range queue.Priorities() {
		m.Read("queue_jobs", "Jobs that wait in the shared queue.", func() (n float64) {
			eachQueued(func(status *client.Status) {
				if status.Priority == priority {
					n++
				}
			})
			return n
		}, "priority", priority)
	}
	m.Read("queue_oldest_timestamp_seconds", "When the oldest queued job was submitted; 0 if there is none.", func() float64 {
		var oldest time.Time
		eachQueued(func(status *client.Status) {
			if oldest.IsZero() || status.Submitted.Before(oldest) {
				oldest = status.Submitted
			}
		})
		return metrics.Timestamp(oldest)
	})
	m.Read("store_used_bytes", "Size of the shared store.", func() float64 { used, _ := l.Store.Space(); return used })
	m.Read("store_capacity_bytes", "Size of the store at which new jobs are refused; +Inf if unknown.",
		func() float64 { _, capacity := l.Store.Space(); return capacity })
}
