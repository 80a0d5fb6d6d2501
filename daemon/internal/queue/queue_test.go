package queue

import (
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"
)

// tasks reads words like "a:low,batch", which stand in the order of their submission.
func tasks(text string, running bool) (list []Task) {
	for i, word := range strings.Fields(text) {
		id, traits, _ := strings.Cut(word, ":")
		has := func(trait string) bool { return slices.Contains(strings.Split(traits, ","), trait) }
		t := Task{
			Name: Name{ID: id, Batch: Whole}, Place: Place{1, time.Unix(int64(i), 0)}, Memory: 1, Running: running, Age: time.Minute,
			Quick: has("quick"), Resumes: !has("restarts"), Displaced: has("displaced"),
		}
		if rank := slices.IndexFunc(Priorities(), has); rank >= 0 {
			t.Rank = rank
		}
		if has("batch") {
			t.Batch = i
		}
		if has("new") {
			t.Age = 0
		}
		if has("large") {
			t.Memory = 10
		}
		list = append(list, t)
	}
	return list
}

func TestWhoRunsNext(t *testing.T) {
	for _, c := range []struct {
		what                         string
		workers                      int
		last, running, waiting, want string
	}{
		{"a free worker takes the first", 2, "", "a", "b:new c", "b"},
		{"equals wait", 2, "", "a b", "c", ""},
		{"a higher priority displaces the lowest", 2, "", "a:low b", "c:high", "c a"},
		{"and of equals the later", 2, "", "a:low b:low", "c", "c b"},
		{"or the one that loses nothing", 2, "", "a:low b:low,restarts", "c", "c a"},
		{"but not one that has just started", 1, "", "a:low,new", "b:high", ""},
		{"nor before other daemons had their chance", 1, "", "a:low", "b:high,new", ""},
		{"a job waits for memory", 3, "", "a b", "c:large d", ""},
		{"or displaces what holds it", 3, "", "a:low b:low", "c:large", "c b a"},

		{"a sweep takes every worker", 2, "", "a:batch", "a:batch", "a"},
		{"but leaves the last to any other job", 2, "", "a:high,batch", "a:high,batch a:high,batch b:low", "b"},
		{"also in the middle of a point", 2, "", "a:high,batch a:high,batch", "b:low", "b a"},
		{"and does not take it back", 2, "", "a:high,batch b:low", "a:high,batch", ""},
		{"though it displaces the others", 2, "", "b:low c:low", "a:high,batch", "a c"},
		{"a quick sweep counts as another job", 2, "", "a:batch a:batch", "b:low,batch,quick", "b a"},
		{"a point that starts again gives way only once", 2, "", "a:batch,restarts,displaced a:batch,restarts,displaced", "b", ""},
		{"except to a higher priority", 1, "", "a:batch,restarts,displaced", "b:high", "b a"},

		{"one worker lets a quick job through", 1, "a:batch", "a:high,batch", "c:low b:low,quick", "b a"},
		{"and a long one of the same priority", 1, "a:batch", "a:batch", "b", "b a"},
		{"but not of a lower one", 1, "a:batch", "a:batch", "b:low", ""},
		{"and then it is the sweep's turn", 1, "b", "", "a:high,batch c:quick", "a"},
	} {
		w := Workers{Count: c.workers, Memory: 10}
		if w.Last.Batch = Whole; c.last != "" {
			w.Last = tasks(c.last, false)[0]
		}
		next, displaced, _ := w.Next(tasks(c.running, true), tasks(c.waiting, false))
		got := next.ID
		for _, task := range displaced {
			got += " " + task.ID
		}
		if got != c.want {
			t.Errorf("%s: got %q, want %q", c.what, got, c.want)
		}
	}
}

// With no task arriving or ending, the daemon must come to rest, within its limits.
func TestTasksDoNotDisplaceEachOtherForEver(t *testing.T) {
	for seed := range uint64(3000) {
		r := rand.New(rand.NewPCG(seed, 0))
		w := Workers{Count: 1 + r.IntN(4), Memory: 4 + r.Int64N(20), Last: Task{Name: Name{Batch: -r.IntN(2)}}}
		var running, waiting []Task
		for i := range 2 + r.IntN(8) {
			waiting = append(waiting, Task{
				Name: Name{ID: string(rune('a' + i)), Batch: -r.IntN(2)}, Place: Place{r.IntN(3), time.Unix(int64(i), 0)},
				Memory: 1 + r.Int64N(4), Quick: r.IntN(4) == 0, Resumes: r.IntN(2) == 0, Age: time.Minute,
			})
			for starts := 0; ; starts++ {
				slices.SortFunc(waiting, func(a, b Task) int { return a.Compare(b.Place) })
				next, displaced, ok := w.Next(running, waiting)
				if !ok {
					break
				}
				for _, d := range displaced {
					running = slices.DeleteFunc(running, func(t Task) bool { return t.Name == d.Name })
					d.Running, d.Displaced = false, true
					waiting = append(waiting, d)
				}
				waiting = slices.DeleteFunc(waiting, func(t Task) bool { return t.Name == next.Name })
				next.Running = true
				running, w.Last = append(running, next), next
				var memory int64
				for _, task := range running {
					memory += task.Memory
				}
				if starts > 20 || len(running) > w.Count || memory > w.Memory {
					t.Fatalf("seed %d: after %d starts %d tasks run, in %d bytes", seed, starts, len(running), memory)
				}
			}
			if len(running) == 0 {
				t.Fatalf("seed %d: nothing runs", seed)
			}
		}
	}
}
