package tabulated

import "math"

// maxNodes bounds the line levels between which anything is interpolated.
const maxNodes = 7

// nodesFor is how many nodes interpolate a phase that turns through angle to within tolerance.
func nodesFor(angle, tolerance float64) int {
	nodes, bound := 1, angle/2
	for nodes < maxNodes && (nodes < 2 || bound > tolerance) {
		nodes++
		bound *= angle / 4 / float64(nodes)
	}
	return nodes
}

// lobatto returns Chebyshev nodes that include both ends, where a settled line sits.
func lobatto(low, high float64, count int) []float32 {
	if low == high {
		return []float32{float32(low)}
	}
	nodes := make([]float32, count)
	for i := range nodes {
		nodes[i] = float32(low + (high-low)*(1-math.Cos(math.Pi*float64(i)/float64(count-1)))/2)
	}
	return nodes
}

// A blend is a weighted sum of neighbouring table entries.
type blend struct {
	first, count int
	weights      [maxNodes]float32
}

// only makes b the entry itself.
func (b *blend) only(entry int) { b.first, b.count, b.weights[0] = entry, 1, 1 }

// linear makes b that share of the way from an entry to the next.
func (b *blend) linear(entry int, share float64) {
	b.first, b.count, b.weights[0], b.weights[1] = entry, 2, float32(1-share), float32(share)
}

// interpolate makes b the Lagrange polynomial through the nodes, at level.
func (b *blend) interpolate(nodes []float32, level float32) {
	const settled = 1e-4
	for i, node := range nodes {
		if d := level - node; len(nodes) == 1 || d*d < settled*settled {
			b.only(i)
			return
		}
	}
	b.first, b.count = 0, len(nodes)
	for i, node := range nodes {
		above, below := float32(1), float32(1)
		for j, other := range nodes {
			if j != i {
				above *= level - other
				below *= node - other
			}
		}
		b.weights[i] = above / below
	}
}
