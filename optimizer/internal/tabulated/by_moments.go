package tabulated

import (
	"context"
	"math"
	"math/cmplx"
	"slices"

	"github.com/casimir/casimir/sim/evolve"
	"github.com/casimir/casimir/sim/plant"
)

// byMoments is the scheme for lines with any number of poles, and for a measured coupler.
//
// In a frame that turns with the z line, the coupling is a complex function G(t).
// Each slice is played as two halves with constant couplings, chosen so that G has
// the right mean and first moment: the commutator-free Magnus method of fourth order
// (Blanes and Moan). So only one propagator is tabulated, over the coupling's size.
// The coupling's phase and the coupler's frequency shifts are phases between the halves.
type byMoments struct {
	tables   *Tables
	timeline *timeline
	slices   []sampledSlice // by piece
	summary  summary

	levels    grid // of the coupler line
	couplings grid
	halves    []float64 // the lengths that half a slice has
	members   []momentTables
}

type momentTables struct {
	// idle is H with the coupler idle. The halves are tabulated at its frequencies,
	// because one phase between two long halves stands poorly for a steady shift.
	idle    plant.Hamiltonian
	effects []plant.Hamiltonian // the coupling, and the shifts from idle, by level
	halves  []table             // by length, over the couplings
}

// grid is equally spaced values.
type grid struct {
	low, spacing float64
	count        int
}

func newGrid(low, high float64, count int) grid {
	return grid{low, max(high-low, 1e-30) / float64(count-1), count}
}

func (g grid) at(i int) float64 { return g.low + float64(i)*g.spacing }

// locate returns the value below x, and how far x is on the way to the next.
func (g grid) locate(x float64) (int, float64) {
	place := (x - g.low) / g.spacing
	i := int(min(max(place, 0), float64(g.count-2)))
	return i, place - float64(i)
}

func newByMoments(t *Tables) *byMoments {
	const levelCount, couplingAngle, mostCouplings = 512, 0.015, 256
	l := t.timeline
	s := &byMoments{tables: t, timeline: l, summary: newSummary(l, t.sensitivity())}
	for _, p := range l.pieces() {
		slice := sampleSlice(l, p)
		if slice.half = slices.Index(s.halves, slice.duration/2); slice.half < 0 {
			slice.half, s.halves = len(s.halves), append(s.halves, slice.duration/2)
		}
		s.slices = append(s.slices, slice)
	}
	c := l.control
	low, high := l.lines.Coupler.Range(min(c.Low, c.High), max(c.Low, c.High), float64(l.steps)*l.step+c.ReadoutDelay)
	s.levels = newGrid(min(low, c.Low, c.Idle, 0), max(high, c.High, c.Idle, 0), levelCount)
	weakest, strongest := 0.0, 0.0
	for _, system := range t.systems {
		m := momentTables{idle: system.Hamiltonian(c.Idle, 0)}
		for i := range s.levels.count {
			h := system.Hamiltonian(s.levels.at(i), 0)
			m.effects = append(m.effects, plant.Hamiltonian{Cavity: h.Cavity - m.idle.Cavity, Atom: h.Atom - m.idle.Atom, Coupling: h.Coupling})
			weakest, strongest = min(weakest, h.Coupling), max(strongest, h.Coupling)
		}
		s.members = append(s.members, m)
	}
	if l.pulseSteps > 0 { // The sign is then part of the phase.
		weakest, strongest = 0, max(strongest, -weakest)
	}
	// Matching a first moment takes a half's coupling up to a quarter beyond the true ones.
	margin := (strongest - weakest) / 4
	angle := 1.5 * (strongest - weakest) * math.Sqrt(float64(t.basis.Levels)) * l.step / float64(l.slices)
	s.couplings = newGrid(weakest-margin, strongest+margin, 2+int(min(angle/couplingAngle, mostCouplings)))
	return s
}

// couplingsFor is the grid for a half of that length. A long one lies in the readout delay,
// where the coupling is weak, and takes a grid as much finer around the idle coupling.
func (s *byMoments) couplingsFor(member, half int) grid {
	shrink := s.timeline.step / float64(s.timeline.slices) / s.halves[half]
	if shrink >= 1 {
		return s.couplings
	}
	idle, g := s.members[member].idle.Coupling, s.couplings
	if s.timeline.pulseSteps > 0 {
		idle = math.Abs(idle)
	}
	g.spacing *= shrink
	g.low = idle - float64(g.count/2)*g.spacing
	return g
}

func (s *byMoments) reach(member, half int) int {
	g := s.couplingsFor(member, half)
	return s.tables.reach(max(-g.low, g.at(g.count-1)) * s.halves[half])
}

func (s *byMoments) fill(ctx context.Context) error {
	for member, system := range s.tables.systems {
		system.Line, system.Cavity, system.Atom = evolve.Line{}, s.members[member].idle.Cavity, s.members[member].idle.Atom
		tables := make([]table, len(s.halves))
		for half, duration := range s.halves {
			couplings := s.couplingsFor(member, half)
			for i := range couplings.count {
				system.Coupling = couplings.at(i)
				err := s.tables.addBands(ctx, &tables[half], system, s.reach(member, half), func(stepper *evolve.Stepper, x evolve.State) {
					stepper.Forward(x, 0, evolve.Segment{Duration: duration, Coupler: 1})
				})
				if err != nil {
					return err
				}
			}
		}
		s.members[member].halves = tables
	}
	return nil
}

func (s *byMoments) levelAfter(_ float32, state *poles, p piece) float32 {
	for p.slice = range s.timeline.slices {
		s.slices[s.timeline.index(p)].advance(state)
	}
	return s.summary.of(state)
}

func (s *byMoments) factors(dst []factor, member int, _ float32, start *poles, p piece) []factor {
	state, pulsed := *start, s.timeline.pulseSteps > 0
	owed := complex(1, 0) // The qubit's turn that is still to be applied.
	for p.slice = range s.timeline.slices {
		slice := &s.slices[s.timeline.index(p)]
		couplings, shifts := s.moments(member, slice, &state)
		first, frame := len(dst), complex(1, 0)
		for half, coupling := range couplings {
			size, turn := real(coupling), factor{qubitTurn: owed, cavityTurn: 1}
			if pulsed {
				if size = cmplx.Abs(coupling); size > 0 {
					direction := complex(real(coupling)/size, imag(coupling)/size)
					turn.qubitTurn, frame = owed*frame*cmplx.Conj(direction), direction
				}
			}
			if half == 1 && (shifts.Atom != 0 || shifts.Cavity != 0) {
				turn.qubitTurn, turn.cavityTurn = turn.qubitTurn*cmplx.Rect(1, -shifts.Atom), cmplx.Rect(1, -shifts.Cavity)
			}
			if owed = 1; turn.qubitTurn != 1 || turn.cavityTurn != 1 {
				dst = append(dst, turn)
			}
			f := factor{table: &s.members[member].halves[slice.half]}
			f.blend.linear(s.couplingsFor(member, slice.half).locate(size))
			dst = append(dst, f)
		}
		if dst[first].startsSlice = true; pulsed {
			owed = frame * cmplx.Rect(1, -slice.zPhase.of(state[zPoles:]))
		}
		slice.advance(&state)
	}
	if owed != 1 {
		dst = append(dst, factor{qubitTurn: owed, cavityTurn: 1})
	}
	return dst
}

// moments returns the couplings of a slice's two halves, and the integrals of the frequency shifts.
func (s *byMoments) moments(member int, slice *sampledSlice, state *poles) (couplings [2]complex128, shifts plant.Hamiltonian) {
	effects := s.members[member].effects
	for i := range slice.nodes {
		node := &slice.nodes[i]
		below, share := s.levels.locate(node.level.of(state[:]))
		low, high := &effects[below], &effects[below+1]
		shifts.Atom += node.weight * slice.duration * (low.Atom + share*(high.Atom-low.Atom))
		shifts.Cavity += node.weight * slice.duration * (low.Cavity + share*(high.Cavity-low.Cavity))
		g := complex(low.Coupling+share*(high.Coupling-low.Coupling), 0)
		if s.timeline.pulseSteps > 0 {
			g = cmplx.Rect(real(g), node.zPhase.of(state[zPoles:]))
		}
		couplings[0] += complex(node.weight*(3-4*node.place), 0) * g
		couplings[1] += complex(node.weight*(4*node.place-1), 0) * g
	}
	return couplings, shifts
}

func (s *byMoments) keyLevels() []float32            { return s.summary.keys }
func (s *byMoments) keyOrigin(guide float32) float32 { return guide }

func (s *byMoments) keyLines(key int, level float32, state *poles) float32 {
	for i, d := range s.summary.direction {
		state[i] += s.summary.keys[key] * d
	}
	return level + s.summary.keys[key]
}

func (s *byMoments) cost() schemeCost {
	c := schemeCost{reach: s.reach(0, 0), bands: 2.5, blended: 4}
	nodeWork := 40.0
	if s.timeline.pulseSteps > 0 { // Each node then takes a sine and a cosine.
		c.bands, nodeWork = c.bands+1, 70
	}
	c.factorWork = float64(s.timeline.slices) * (300 + nodeWork*float64(len(s.slices[0].nodes)+len(s.slices[s.timeline.index(piece{kind: 1})].nodes))/2)
	system := s.tables.systems[0]
	system.Line = evolve.Line{}
	for half, duration := range s.halves {
		c.tableFloats += float64(s.couplings.count) * s.tables.bandFloats(s.reach(0, half))
		c.fillWork += float64(s.couplings.count) * s.tables.bandWork(system, s.reach(0, half), evolve.Segment{Duration: duration, Coupler: 1})
	}
	return c
}
