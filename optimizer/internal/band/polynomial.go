package band

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/integrate/quad"
)

// mostDegree bounds the polynomial's degree along one axis.
const mostDegree = 1023

// newtonBasis is Newton's basis on Leja's nodes in [−1, 1]. Polynomial k is 0 at
// the nodes before k, and node k is where it is largest, with the value 1. So the
// degree can grow by one node at a time, and interpolation stays stable.
type newtonBasis struct {
	nodes, scales []float64
	atNodes       [][]float64 // [k][j] is polynomial j at node k, for j ≤ k

	// The next node is chosen among the candidates, at which next holds the next polynomial.
	candidates, next []float64
}

func newNewtonBasis() *newtonBasis {
	b := &newtonBasis{candidates: chebyshevPoints(8*(mostDegree+1) + 1)}
	b.next = slices.Clone(b.candidates)
	b.nodes, b.scales, b.atNodes = []float64{0}, []float64{1}, [][]float64{{1}}
	return b
}

// chebyshevPoints include both ends, and crowd towards them as a polynomial's extrema do.
func chebyshevPoints(count int) []float64 {
	points := make([]float64, count)
	for i := range points {
		points[i] = math.Sin(math.Pi * (float64(i)/float64(count-1) - 0.5))
	}
	return points
}

// node returns node k, after extending the basis that far.
func (b *newtonBasis) node(k int) float64 {
	for len(b.nodes) <= k {
		top := floats.MaxIdx(b.next)
		if low := floats.MinIdx(b.next); -b.next[low] > b.next[top] {
			top = low
		}
		node, scale := b.candidates[top], 1/b.next[top]
		for i, x := range b.candidates {
			b.next[i] *= scale * (x - node)
		}
		b.nodes, b.scales = append(b.nodes, node), append(b.scales, scale)
		b.atNodes = append(b.atNodes, b.at(node, len(b.nodes)))
	}
	return b.nodes[k]
}

// at returns the first count polynomials at x.
func (b *newtonBasis) at(x float64, count int) []float64 {
	values := make([]float64, count)
	values[0] = 1
	for k := 1; k < count; k++ {
		values[k] = values[k-1] * (x - b.nodes[k-1]) * b.scales[k]
	}
	return values
}

// degrees name a product of one basis polynomial for each axis, and the point made of their nodes.
type degrees [Axes]int

// term is one such product in the interpolant. Its coefficient is by how much
// the terms before it missed the function at its point.
type term struct {
	degrees
	coefficient float64
}

// polynomial is a sum of terms, laid out for evaluation on grids.
type polynomial struct {
	basis        *newtonBasis
	size         [Axes]int // the highest degree on each axis, plus 1
	coefficients []float64 // the last axis varies fastest
}

func newPolynomial(basis *newtonBasis, terms []term) polynomial {
	p := polynomial{basis: basis}
	for _, t := range terms {
		for axis, degree := range t.degrees {
			p.size[axis] = max(p.size[axis], degree+1)
		}
	}
	p.coefficients = make([]float64, p.size[0]*p.size[1]*p.size[2])
	for _, t := range terms {
		p.coefficients[(t.degrees[0]*p.size[1]+t.degrees[1])*p.size[2]+t.degrees[2]] = t.coefficient
	}
	return p
}

// on returns the values at every combination of the coordinates. The last axis varies fastest.
func (p polynomial) on(coordinates [Axes][]float64) []float64 {
	values := p.coefficients
	// Each round sums over the degrees of the last axis, and puts that axis first.
	for axis := Axes - 1; axis >= 0; axis-- {
		size := p.size[axis]
		summed := make([]float64, 0, len(coordinates[axis])*len(values)/size)
		for _, x := range coordinates[axis] {
			basis := p.basis.at(x, size)
			for row := range slices.Chunk(values, size) {
				summed = append(summed, floats.Dot(row, basis))
			}
		}
		values = summed
	}
	return values
}

// gridIndex splits an index into the result of [polynomial.on].
func gridIndex(coordinates [Axes][]float64, i int) (index [Axes]int, at Point) {
	for axis := Axes - 1; axis >= 0; axis-- {
		index[axis], i = i%len(coordinates[axis]), i/len(coordinates[axis])
		at[axis] = coordinates[axis][index[axis]]
	}
	return index, at
}

// mean integrates the polynomial exactly, by Gauss and Legendre's rule.
func (p polynomial) mean() float64 {
	var nodes, weights [Axes][]float64
	for axis, size := range p.size {
		nodes[axis], weights[axis] = make([]float64, size/2+1), make([]float64, size/2+1)
		quad.Legendre{}.FixedLocations(nodes[axis], weights[axis], -1, 1)
	}
	sum := 0.0
	for i, value := range p.on(nodes) {
		index, _ := gridIndex(nodes, i)
		sum += value * weights[0][index[0]] * weights[1][index[1]] * weights[2][index[2]] / 8
	}
	return sum
}

// minima returns the local minima in the box, lowest first.
func (p polynomial) minima() []Sample {
	const perDegree, mostMinima = 3, 400
	var grid [Axes][]float64
	for axis, size := range p.size {
		if grid[axis] = []float64{0}; size > 1 {
			grid[axis] = chebyshevPoints(perDegree * size)
		}
	}
	values, strides := p.on(grid), [Axes]int{len(grid[1]) * len(grid[2]), len(grid[2]), 1}
	var minima []Sample
	for i, value := range values {
		index, at := gridIndex(grid, i)
		lowest := true
		for axis, stride := range strides {
			lowest = lowest && (index[axis] == 0 || value < values[i-stride]) &&
				(index[axis] == len(grid[axis])-1 || value <= values[i+stride])
		}
		if lowest {
			minima = append(minima, Sample{at, value})
		}
	}
	byValue := func(a, b Sample) int { return cmp.Compare(a.Value, b.Value) }
	slices.SortStableFunc(minima, byValue)
	minima = minima[:min(len(minima), mostMinima)]
	for i := range minima {
		minima[i] = p.descend(minima[i])
	}
	slices.SortStableFunc(minima, byValue)
	return minima
}

// descend moves to the lowest point of a small grid around s, and shrinks the grid when that gains nothing.
func (p polynomial) descend(s Sample) Sample {
	const mostMoves, finest = 100, 1e-5
	for move, width := 0, 1.0; move < mostMoves && width > finest; move++ {
		var grid [Axes][]float64
		for axis, size := range p.size {
			x, step := s.At[axis], width/float64(size)
			if grid[axis] = []float64{x}; size > 1 {
				grid[axis] = []float64{x, max(x-step, -1), min(x+step, 1), max(x-step/3, -1), min(x+step/3, 1)}
			}
		}
		values := p.on(grid)
		lowest := floats.MinIdx(values)
		if lowest == 0 {
			width /= 4
		}
		_, s.At = gridIndex(grid, lowest)
		s.Value = values[lowest]
	}
	return s
}
