package objective

import "github.com/casimir/casimir/sim/plant"

// Gradient holds an objective's observables in one basis. Near the state that it
// last measured, the objective changes as the mean of the Hermitian part of
// Σ Slopes[i]·Terms[i] does. It belongs to one goroutine.
type Gradient struct {
	Objective     Objective
	Terms         [][]Term // by observable, in the order of their photons
	Means, Slopes []complex128
}

// Term is an element of an observable that is not 0. Its row and column are
// indices among the states of its parity, and Row ≤ Column.
type Term struct {
	Parity, Row, Column int
	Weight              float64
}

// NewGradient lays out the objective's observables in the basis.
func NewGradient(o Objective, b plant.Basis) *Gradient {
	observables := o.Observables()
	count := len(observables)
	g := &Gradient{o, make([][]Term, count), make([]complex128, count), make([]complex128, count)}
	for i, observable := range observables {
		for row := range b.Size() {
			for parity := range 2 {
				l := b.Label(parity, row)
				other := plant.Label{Photons: l.Photons + observable.Offset, Qubit: l.Qubit}
				if weight := observable.Weight(l); weight != 0 && b.Holds(other) {
					g.Terms[i] = append(g.Terms[i], Term{parity, row, b.Index(other), weight})
				}
			}
		}
	}
	return g
}

// Value is the objective for Means. It sets Slopes.
func (g *Gradient) Value() float64 { return g.Objective.Value(g.Means, g.Slopes) }

// Elements calls add with each element of the gradient, above and below the
// diagonal. Elements that come more than once are to be summed.
func (g *Gradient) Elements(add func(parity, row, column int, element complex128)) {
	for i, terms := range g.Terms {
		re, im := real(g.Slopes[i]), imag(g.Slopes[i])
		for _, t := range terms {
			if t.Row == t.Column {
				add(t.Parity, t.Row, t.Row, complex(re*t.Weight, 0))
				continue
			}
			add(t.Parity, t.Row, t.Column, complex(re*t.Weight/2, im*t.Weight/2))
			add(t.Parity, t.Column, t.Row, complex(re*t.Weight/2, -im*t.Weight/2))
		}
	}
}

// Mean is that of the gradient, in the state that was measured.
func (g *Gradient) Mean() float64 {
	sum := 0.0
	for i, mean := range g.Means {
		sum += real(g.Slopes[i] * mean)
	}
	return sum
}
