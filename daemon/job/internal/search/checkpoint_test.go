package search

import (
	"testing"
	"time"
)

func TestASearchThatKeepsResumingRunsOutOfTime(t *testing.T) {
	for used, want := range map[float64]time.Duration{
		0: 100 * time.Second, 60: 40 * time.Second, 99: 10 * time.Second, 104: 6 * time.Second, 110: 300 * time.Millisecond, 1e4: 300 * time.Millisecond,
	} {
		if got := (&Checkpoint{Seconds: used}).timeLeft(100 * time.Second); got != want {
			t.Errorf("after %g of 100 s: %s are left, want %s", used, got, want)
		}
	}
	if got := (&Checkpoint{Seconds: 5}).timeLeft(0); got != 0 {
		t.Errorf("a search with no limit has got one of %s", got)
	}
}
