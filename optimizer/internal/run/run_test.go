package run

import (
	"testing"

	"github.com/casimir/casimir/sim"
)

func TestOnlyAKnownValueReplacesTheBest(t *testing.T) {
	unplayed, negative, zero := Result{}, Result{Value: -1, Levels: 8}, Result{Levels: 8}
	for _, c := range []struct {
		best, found Result
		replaces    bool
	}{{negative, unplayed, false}, {unplayed, negative, true}, {negative, zero, true}, {zero, negative, false}, {zero, zero, false}} {
		c.best.Bits, c.found.Bits = sim.Bits{false}, sim.Bits{true}
		r := Run{Best: c.best}
		if r.Offer(c.found); r.Best.Bits[0] != c.replaces {
			t.Errorf("%+v was offered to %+v, and %+v is kept", c.found, c.best, r.Best)
		}
	}
}
