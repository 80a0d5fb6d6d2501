package batch

import "math/bits"

// Runs is the number of kinds of survivor, each of which fills new blocks of
// its own. For bit 1 and then for bit 0, there are those from blocks that
// survive whole, which need no repacking, and then the rest.
const Runs = 4

const allLanes = 1<<Lanes - 1

// Chunk is a range of blocks whose surviving children are packed together. A
// slot is a new state's place: its block times [Lanes], plus its lane.
type Chunk struct {
	From int          // the first block
	Keep []uint32     // for each block, a mask of the children that survive
	To   [Runs]uint32 // the first new block of each run; see [Chunk.Place]
}

// runOf returns the lanes whose child of a kind survives, and their run. Kind 0 is bit 1.
func runOf(keep uint32, kind int) (lanes uint16, run int) {
	if lanes = uint16(keep >> (Lanes * kind)); lanes == allLanes {
		return lanes, 2 * kind
	}
	return lanes, 2*kind + 1
}

// Place gives the survivors the new blocks from first on, and returns the next free one.
func (c *Chunk) Place(first int) int {
	for kind := range 2 {
		var all, whole int
		for _, keep := range c.Keep {
			count := bits.OnesCount16(uint16(keep >> (Lanes * kind)))
			all += count
			whole += count / Lanes
		}
		c.To[2*kind], c.To[2*kind+1] = uint32(first), uint32(first+whole)
		first += (all + Lanes - 1) / Lanes
	}
	return first
}

// Each calls move for every survivor, with its index among the scores and the slot that it goes to.
func (c *Chunk) Each(move func(child, slot int)) {
	var placed [Runs]int
	for i, keep := range c.Keep {
		for kind := range 2 {
			for lanes, run := runOf(keep, kind); lanes != 0; lanes &= lanes - 1 {
				move((c.From+i)*Children+kind*Lanes+bits.TrailingZeros16(lanes), int(c.To[run])*Lanes+placed[run])
				placed[run]++
			}
		}
	}
}

// Source returns the child that goes to a slot, which one of this chunk's survivors must fill.
func (c *Chunk) Source(slot int) (child int) {
	wanted := Runs - 1
	for int(c.To[wanted])*Lanes > slot {
		wanted--
	}
	kind, before := wanted/2, slot-int(c.To[wanted])*Lanes
	for i := 0; ; i++ {
		lanes, run := runOf(c.Keep[i], kind)
		if run != wanted {
			continue
		}
		if count := bits.OnesCount16(lanes); before >= count {
			before -= count
			continue
		}
		for range before {
			lanes &= lanes - 1
		}
		return (c.From+i)*Children + kind*Lanes + bits.TrailingZeros16(lanes)
	}
}
