package beam

import (
	"slices"
	"strings"
	"testing"
	"time"
)

func TestPoolRunsEachTaskOnce(t *testing.T) {
	c := newPool(5)
	defer c.stop()
	for round := range 300 {
		runs := make([]int, 1+round%17)
		if err := c.run(len(runs), func(_, index int) { runs[index]++ }); err != nil {
			t.Fatal(err)
		}
		if slices.Min(runs) != 1 || slices.Max(runs) != 1 {
			t.Fatalf("tasks ran %v times", runs)
		}
		if round%20 == 0 {
			time.Sleep(2 * spinTime) // lets the helpers fall asleep
		}
	}
}

func TestPoolTurnsAPanicIntoAnError(t *testing.T) {
	c := newPool(3)
	defer c.stop()
	if err := c.run(9, func(int, int) { panic("broken") }); err == nil || !strings.Contains(err.Error(), "broken") {
		t.Errorf("got %v", err)
	}
}
