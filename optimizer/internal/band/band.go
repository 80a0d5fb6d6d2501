// Package band samples a smooth function on a box of model errors. It chooses
// the few points that a search optimises, and it scans the whole box for the
// function's true mean and minimum.
//
// It knows no physics. The caller says how fast the function may vary, as [Phases].
package band

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// Axes is the number of errors.
const Axes = 3

// Point gives each error as a fraction, from −1 to 1, of its largest size.
type Point [Axes]float64

// Phases say through how many radians the function may oscillate between the
// centre of the box and its edge, along each axis. An axis with 0 has no error.
type Phases [Axes]float64

// axes lists those that have an error.
func (p Phases) axes() []int {
	var used []int
	for axis, phase := range p {
		if phase > 0 {
			used = append(used, axis)
		}
	}
	return used
}

// Grid returns every combination of count equally spaced values on each axis
// that has an error. A count of 1 is the centre, and 2 gives the corners.
func (p Phases) Grid(count int) []Point {
	points := []Point{{}}
	for _, axis := range p.axes() {
		for _, point := range points {
			for i := range count {
				if 2*i != count-1 {
					point[axis] = float64(2*i-count+1) / float64(count-1)
					points = append(points, point)
				}
			}
		}
		if count%2 == 0 { // the centre is not among the values
			points = points[len(points)/(count+1):]
		}
	}
	return points
}

// mostMembers bounds the points that a search starts with, since each one adds to the cost of every step.
const mostMembers = 96

// members is the number of points that leaves no gap for a whole dip of the function to hide in.
func (p Phases) members() int {
	const perRadian = 1.2
	others := float64(max(len(p.axes())-1, 0))
	return int(min(math.Ceil(perRadian*floats.Sum(p[:])*(1+others/4))+2+others, mostMembers))
}

// Narrow reports whether the function has no room for a dip, so that a few points describe it well.
func (p Phases) Narrow() bool { return floats.Sum(p[:]) < 2 }

// ForMean returns at least that many points whose plain average is close to the
// mean over the box. It is exact for every polynomial up to the third degree.
func (p Phases) ForMean(atLeast int) []Point {
	axes := p.axes()
	if len(axes) == 0 {
		return []Point{{}}
	}
	// With fewer points, or an odd number, one axis of the lattice can be a sum of the others.
	points := p.lattice(2 * max((max(p.members(), atLeast)+1)/2, len(axes)))
	// The lattice is symmetric about the centre, so odd powers average to 0. Making
	// the axes orthogonal, each with the variance 1/3, settles the second powers.
	var done [][]float64
	for _, axis := range p.fastestFirst() {
		column := make([]float64, len(points))
		for i, point := range points {
			column[i] = point[axis]
		}
		for _, other := range done {
			floats.AddScaled(column, -floats.Dot(column, other)/floats.Dot(other, other), other)
		}
		floats.Scale(math.Sqrt(float64(len(points))/3)/floats.Norm(column, 2), column)
		for i := range points {
			points[i][axis] = column[i]
		}
		done = append(done, column)
	}
	return points
}

// ForWorst returns first guesses of where the function is least: the corners,
// and where it may have dips, points between them.
func (p Phases) ForWorst() []Point {
	switch {
	case len(p.axes()) == 1:
		return p.Grid(p.members())
	case p.Narrow():
		return p.Grid(2)
	}
	return append(p.Grid(2), p.lattice(p.members())...)
}

func (p Phases) fastestFirst() []int {
	axes := p.axes()
	slices.SortStableFunc(axes, func(a, b int) int { return cmp.Compare(p[b], p[a]) })
	return axes
}

// lattice spreads points evenly over the box, symmetrically about its centre.
// They are equally spaced on the fastest axis, and step by an irrational fraction
// on the others, so that no two share a value on any axis.
func (p Phases) lattice(count int) []Point {
	steps := [Axes]float64{1 / float64(count), (math.Sqrt(5) - 1) / 2, 1 - math.Sqrt2/2}
	points := make([]Point, count)
	for rank, axis := range p.fastestFirst() {
		for i := range points {
			points[i][axis] = 2 * math.Remainder((float64(i)-float64(count-1)/2)*steps[rank], 1)
		}
	}
	return points
}
