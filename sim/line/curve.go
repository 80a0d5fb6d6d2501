package line

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/interp"

	"github.com/casimir/casimir/sim/plant"
)

// Point is what a coupler does at one level of its line.
type Point struct {
	Level float64
	// In a Line, Coupling is a multiple of the model's, so it is 1 at the level 1.
	Coupling               float64
	AtomShift, CavityShift float64
}

// Curve joins a coupler's points by monotone cubics (PCHIP). Beyond the first and the last it is flat.
type Curve struct {
	levels []float64
	// Each cubic starts at its point: Σ cubics[i][p]·(u − levels[i])^p.
	cubics [][4]plant.Hamiltonian
}

// NewCurve needs at least two points, at rising levels.
func NewCurve(points []Point) (*Curve, error) {
	if len(points) < 2 {
		return nil, errors.New("a coupler curve needs at least two points")
	}
	c := &Curve{}
	var columns [3][]float64
	for i, p := range points {
		if sum := p.Level + p.Coupling + p.AtomShift + p.CavityShift; math.IsNaN(sum-sum) || i > 0 && p.Level <= points[i-1].Level {
			return nil, fmt.Errorf("point %d of the coupler curve must be finite, at a higher level than the one before: %+v", i+1, p)
		}
		c.levels = append(c.levels, p.Level)
		columns = [3][]float64{append(columns[0], p.Coupling), append(columns[1], p.AtomShift), append(columns[2], p.CavityShift)}
	}
	var fits [3]interp.FritschButland
	for i := range fits {
		if err := fits[i].Fit(c.levels, columns[i]); err != nil {
			return nil, err
		}
	}
	at := func(i int) (value, slope plant.Hamiltonian) {
		u := c.levels[i]
		return plant.Hamiltonian{Coupling: columns[0][i], Atom: columns[1][i], Cavity: columns[2][i]},
			plant.Hamiltonian{Coupling: fits[0].PredictDerivative(u), Atom: fits[1].PredictDerivative(u), Cavity: fits[2].PredictDerivative(u)}
	}
	for i := range len(points) - 1 {
		value, slope := at(i)
		nextValue, nextSlope := at(i + 1)
		width := c.levels[i+1] - c.levels[i]
		secant := nextValue.Plus(-1, value).Times(1 / width)
		c.cubics = append(c.cubics, [4]plant.Hamiltonian{
			value, slope,
			secant.Times(3).Plus(-2, slope).Plus(-1, nextSlope).Times(1 / width),
			slope.Plus(1, nextSlope).Plus(-2, secant).Times(1 / (width * width)),
		})
	}
	last, _ := at(len(points) - 1)
	c.cubics = append(c.cubics, [4]plant.Hamiltonian{last})
	return c, nil
}

// Range is the levels of the first and the last point.
func (c *Curve) Range() (low, high float64) { return c.levels[0], c.levels[len(c.levels)-1] }

// At interpolates.
func (c *Curve) At(level float64) Point {
	i := c.place(level)
	t, offset := &c.cubics[i], max(level-c.levels[i], 0)
	h := t[0].Plus(offset, t[1].Plus(offset, t[2].Plus(offset, t[3])))
	return Point{level, h.Coupling, h.Atom, h.Cavity}
}

// Points is the number of points from level low to level high.
func (c *Curve) Points(low, high float64) int { return c.place(high) - c.place(low) + 1 }

// place is the last point at or below level, or else the first.
func (c *Curve) place(level float64) int {
	i, found := slices.BinarySearch(c.levels, level)
	if found {
		return i
	}
	return max(i-1, 0)
}

func (c *Curve) cubic(bare plant.Hamiltonian, level, target float64) Cubic {
	i := c.place(level)
	out := Cubic{Low: c.levels[i], High: math.Inf(1), Terms: c.cubics[i]}
	if level < c.levels[0] {
		out = Cubic{Low: math.Inf(-1), High: c.levels[0], Terms: [4]plant.Hamiltonian{c.cubics[0][0]}}
	} else if i+1 < len(c.levels) {
		out.High = c.levels[i+1]
	}
	out.Centre = min(max(target, out.Low), out.High)
	// Repeated synthetic division moves the polynomial's origin from the point to the centre.
	t, offset := &out.Terms, out.Centre-c.levels[i]
	for lowest := range 3 {
		for p := 2; p >= lowest; p-- {
			t[p] = t[p].Plus(offset, t[p+1])
		}
	}
	for p := range t {
		t[p].Coupling *= bare.Coupling
	}
	bare.Coupling = 0
	t[0] = t[0].Plus(1, bare)
	return out
}
