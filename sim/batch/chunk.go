package batch

import "math/bits"

// A brood is the children that a parent keeps.
type brood int

const (
	onlyOne  brood = iota // the child for bit 1
	onlyZero              // the child for bit 0
	twins                 // both, in neighbouring blocks
	broods
)

// lanes are the parents in a block that have this brood.
func (b brood) lanes(keep uint32) uint16 {
	one, zero := uint16(keep), uint16(keep>>Lanes)
	switch b {
	case onlyOne:
		return one &^ zero
	case onlyZero:
		return zero &^ one
	}
	return one & zero
}

// size is the number of children in the brood.
func (b brood) size() int {
	return 1 + int(b/twins)
}

// offset is where the brood's ith child stands among a block's children.
func (b brood) offset(i int) int {
	return (int(b%twins) + i) * Lanes
}

// Runs is the number of kinds of parent, each of which fills new blocks of its
// own. For each brood there are the blocks that have it in every lane, and need
// no repacking, and then the rest.
const Runs = 2 * int(broods)

const allLanes = 1<<Lanes - 1

func (b brood) run(lanes uint16) int {
	if lanes == allLanes {
		return 2 * int(b)
	}
	return 2*int(b) + 1
}

// Chunk is a range of blocks whose surviving children are packed together. A
// slot is a new state's place: its block times [Lanes], plus its lane.
type Chunk struct {
	From int          // the first block
	Keep []uint32     // for each block, a mask of the children that survive
	To   [Runs]uint32 // the first new block of each run; see [Chunk.Place]
}

// Place gives the survivors the new blocks from first on, and returns the next free one.
func (c *Chunk) Place(first int) int {
	var parents, whole [broods]int
	tally := func(b brood, keep uint32) {
		count := bits.OnesCount16(b.lanes(keep))
		parents[b] += count
		whole[b] += count / Lanes
	}
	for _, keep := range c.Keep {
		tally(onlyOne, keep)
		tally(onlyZero, keep)
		tally(twins, keep)
	}
	for b := range broods {
		c.To[b.run(allLanes)], c.To[b.run(0)] = uint32(first), uint32(first+whole[b]*b.size())
		first += (parents[b] + Lanes - 1) / Lanes * b.size()
	}
	return first
}

// Each calls move for every survivor, with its index among the scores and the slot that it goes to.
func (c *Chunk) Each(move func(child, slot int)) {
	var placed [Runs]int
	for i, keep := range c.Keep {
		for b := range broods {
			lanes := b.lanes(keep)
			for run := b.run(lanes); lanes != 0; lanes &= lanes - 1 {
				parent := (c.From+i)*Children + bits.TrailingZeros16(lanes)
				block, lane := int(c.To[run])+placed[run]/Lanes*b.size(), placed[run]%Lanes
				for child := range b.size() {
					move(parent+b.offset(child), (block+child)*Lanes+lane)
				}
				placed[run]++
			}
		}
	}
}

// Source returns the child that goes to a slot, which one of this chunk's survivors must fill.
func (c *Chunk) Source(slot int) (child int) {
	run := Runs - 1
	for int(c.To[run])*Lanes > slot {
		run--
	}
	b, block := brood(run/2), slot/Lanes-int(c.To[run])
	before := block/b.size()*Lanes + slot%Lanes
	for i := 0; ; i++ {
		lanes := b.lanes(c.Keep[i])
		if b.run(lanes) != run {
			continue
		}
		if count := bits.OnesCount16(lanes); before >= count {
			before -= count
			continue
		}
		for range before {
			lanes &= lanes - 1
		}
		return (c.From+i)*Children + b.offset(block%b.size()) + bits.TrailingZeros16(lanes)
	}
}
