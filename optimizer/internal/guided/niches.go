package guided

import (
	"cmp"
	"slices"
)

// niches keep the best few entries of each kind. Most kinds never occur.
type niches struct {
	width, most int
	list        []int32 // by niche: one more than its place in seen, or 0
	seen        []int32
	filled      []int32 // by place
	entries     []entry // width for each place, best first
}

// reset prepares for count niches of width entries, and most entries in all.
func (n *niches) reset(count, width, most int) {
	n.drain(nil)
	n.width, n.most = width, most
	if len(n.list) < count {
		n.list = make([]int32, count)
	}
}

func (n *niches) offer(niche int, e entry) {
	if n.list[niche] == 0 {
		n.seen, n.filled = append(n.seen, int32(niche)), append(n.filled, 1)
		n.list[niche] = int32(len(n.seen))
		first := len(n.entries)
		n.entries = slices.Grow(n.entries, n.width)[:first+n.width]
		n.entries[first] = e
		return
	}
	place := int(n.list[niche] - 1)
	held := n.entries[place*n.width:][:n.filled[place]]
	rank := len(held)
	for rank > 0 && held[rank-1].forecast < e.forecast {
		rank--
	}
	// Equal forecasts nearly always mean an equal state, reached in another way.
	if rank == n.width || rank > 0 && held[rank-1].forecast < justAbove(e.forecast) {
		return
	}
	if rank == len(held) || e.forecast > justAbove(held[rank].forecast) {
		if len(held) < n.width {
			held = held[:len(held)+1]
			n.filled[place]++
		}
		copy(held[rank+1:], held[rank:])
	}
	held[rank] = e
}

func justAbove(forecast float32) float32 {
	const same = 1 + 1e-6
	return max(forecast*same, forecast/same)
}

// drain appends the entries to dst, and empties the niches.
func (n *niches) drain(dst []entry) []entry {
	for place, niche := range n.seen {
		dst = append(dst, n.entries[place*n.width:][:n.filled[place]]...)
		n.list[niche] = 0
	}
	n.seen, n.filled, n.entries = n.seen[:0], n.filled[:0], n.entries[:0]
	if len(dst) > n.most {
		slices.SortStableFunc(dst, func(a, b entry) int { return cmp.Compare(b.forecast, a.forecast) })
		dst = dst[:n.most]
	}
	return dst
}
