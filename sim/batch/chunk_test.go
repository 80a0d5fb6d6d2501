package batch

import (
	"math/bits"
	"math/rand/v2"
	"testing"
)

func TestSurvivorsGetDistinctSlotsThatLeadBackToThem(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 4))
	half := func() uint32 { return []uint32{0, allLanes, rng.Uint32N(allLanes)}[rng.IntN(3)] }
	for range 300 {
		c, survivors := Chunk{From: rng.IntN(9), Keep: make([]uint32, 1+rng.IntN(9))}, 0
		for i := range c.Keep {
			c.Keep[i] = half()<<Lanes | half()
			survivors += bits.OnesCount32(c.Keep[i])
		}
		first := rng.IntN(9)
		end, taken := c.Place(first), map[int]bool{}
		c.Each(func(child, slot int) {
			kept := c.Keep[child/Children-c.From]>>(child%Children)&1 == 1
			if taken[slot] = true; !kept || slot < first*Lanes || slot >= end*Lanes || c.Source(slot) != child {
				t.Fatalf("%+v: child %d goes to slot %d", c, child, slot)
			}
		})
		if len(taken) != survivors || (end-first)*Lanes >= survivors+4*Lanes {
			t.Fatalf("%+v: %d survivors take %d slots of %d blocks", c, survivors, len(taken), end-first)
		}
	}
}
