package guided

import (
	"math"
	"math/rand/v2"
	"slices"
)

// A population is a few good sequences that differ from each other, best first.
type population struct {
	members []Candidate
	size    int
	alike   int  // sequences that differ in at most this many bits compete for one place
	mirror  bool // a sequence and its complement count as the same
}

// add gives c a place if it earns one.
func (p *population) add(c Candidate) {
	for i := range p.members {
		other := &p.members[i]
		if other.Value < c.Value {
			break
		}
		if distance := p.distance(other, &c); distance <= p.alike {
			if distance == 0 {
				other.settled = max(other.settled, c.settled)
			}
			return
		}
	}
	p.members = slices.DeleteFunc(p.members, func(other Candidate) bool {
		return other.Value < c.Value && p.distance(&other, &c) <= p.alike
	})
	rank := slices.IndexFunc(p.members, func(other Candidate) bool { return other.Value < c.Value })
	if rank < 0 {
		rank = len(p.members)
	}
	p.members = slices.Insert(p.members, rank, c)
	p.members = p.members[:min(len(p.members), p.size)]
}

func (p *population) distance(a, b *Candidate) int {
	differing := 0
	for k, bit := range a.Bits {
		differing += count(bit != b.Bits[k])
	}
	if p.mirror {
		return min(differing, len(a.Bits)-differing)
	}
	return differing
}

// best is the value of the best member, or below any value if there is none.
func (p *population) best() float64 {
	if len(p.members) == 0 {
		return -math.MaxFloat64
	}
	return p.members[0].Value
}

// pick draws a member, the better ones more often.
func (p *population) pick(rng *rand.Rand) *Candidate {
	u := rng.Float64()
	return &p.members[int(u*u*float64(len(p.members)))]
}
