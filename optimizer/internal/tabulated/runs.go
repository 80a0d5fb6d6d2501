package tabulated

import (
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/casimir/casimir/optimizer/internal/f32"
	"github.com/casimir/casimir/sim"
	"github.com/casimir/casimir/sim/plant"
)

// RunTables serve sequences with few edges. In the eigenbasis of its Hamiltonian a run of any length only
// turns phases, and an edge is a change of basis. They leave out the loss and the lines' memory, and take σz pulses as instant.
type RunTables struct {
	tables *Tables
	bases  [][2]eigenbasis // by member and bit
}

// eigenbasis is that of one bit's Hamiltonian.
type eigenbasis struct {
	energies        []float64
	vacuum          []float32
	toOther, toBare f32.Real // into the other bit's eigenbasis, and into the plant's basis
}

// Runs lays out run tables in the same basis. Call Fill before using them.
func (t *Tables) Runs() *RunTables {
	p := t.problem
	p.Models = slices.Clone(p.Models)
	for i := range p.Models {
		p.Models[i].Loss = sim.Loss{}
	}
	if p.Control.Pulse.Duration > 0 {
		p.Control.Low = -p.Control.High
	}
	p.Control.Pulse, p.Control.ReadoutDelay = sim.Pulse{}, 0
	l := p.Control.Line
	p.Control.Line = sim.Line{Residual: l.Residual, AtomShift: l.AtomShift, CavityShift: l.CavityShift, Curve: l.Curve}
	return &RunTables{tables: newTables(p, t.basis)}
}

// FillWork forecasts the work of Fill.
func (r *RunTables) FillWork() float64 {
	return 20 * math.Pow(float64(r.tables.size), 3) * float64(len(r.tables.systems))
}

// Fill diagonalises the Hamiltonians. It gives up, with ctx's error, if ctx ends.
func (r *RunTables) Fill(ctx context.Context) error {
	t := r.tables
	r.bases = make([][2]eigenbasis, len(t.systems))
	for member, system := range t.systems {
		var vectors [2]mat.Dense
		for bit := range vectors {
			var eigen mat.EigenSym
			if err := ctx.Err(); err != nil {
				return err
			}
			if !eigen.Factorize(matrixOf(system.Hamiltonian(t.problem.Control.Level(bit == 1), 0), t.basis), true) {
				return errors.New("a Hamiltonian could not be diagonalised")
			}
			eigen.VectorsTo(&vectors[bit])
			r.bases[member][bit].energies = eigen.Values(nil)
		}
		for bit := range vectors {
			var change mat.Dense
			change.Mul(vectors[1-bit].T(), &vectors[bit])
			b := &r.bases[member][bit]
			b.toOther, b.toBare, b.vacuum = dithered(&change), dithered(&vectors[bit]), f32.Alloc(2*t.size, 0)
			for i := range t.size {
				b.vacuum[i] = float32(vectors[bit].At(0, i) + dither)
			}
		}
	}
	return nil
}

func dithered(m *mat.Dense) f32.Real {
	size, _ := m.Dims()
	return f32.NewReal(size, func(r, c int) float64 { return m.At(r, c) + dither })
}

// matrixOf is h on the states of even parity.
func matrixOf(h plant.Hamiltonian, basis plant.Basis) *mat.SymDense {
	m := mat.NewSymDense(basis.Size(), nil)
	for i := range basis.Size() {
		from := basis.Label(0, i)
		m.SetSym(i, i, h.Energy(from))
		for _, to := range from.Neighbours() {
			if basis.Holds(from) && basis.Holds(to) {
				m.SetSym(i, basis.Index(to), h.Coupling*plant.Hop(from, to))
			}
		}
	}
	return m
}

// A RunSimulator plays sequences given as the lengths of their runs. It keeps the
// states of one sequence, and replays another only from where it differs.
type RunSimulator struct {
	tables        *RunTables
	simulator     *Simulator
	kept, played  [][]float32 // the state before each run, in its eigenbasis
	from          int         // the first run that the last Play replayed
	turned, final []float32
	recent        [2][512]runPhases // by bit and by the remainder of the length
}

// runPhases are the angles by which a run turns each member's eigenstates, as complex numbers.
type runPhases struct {
	length int
	phases []float32
}

// NewRunSimulator works on filled tables. It belongs to one goroutine.
func NewRunSimulator(ctx context.Context, t *RunTables) *RunSimulator {
	s := &RunSimulator{tables: t, simulator: NewSimulator(ctx, t.tables, false)}
	s.turned, s.final = s.newState(), s.newState()
	return s
}

func (s *RunSimulator) newState() []float32 { return f32.Alloc(s.simulator.StateSize(), 0) }

func (s *RunSimulator) phasesOf(bit, length int) []float32 {
	t, known := s.tables.tables, &s.recent[bit][length%len(s.recent[bit])]
	if known.length == length {
		return known.phases
	}
	if known.length = length; known.phases == nil {
		known.phases = s.newState()
	}
	for member := range s.tables.bases {
		phases := part(known.phases, member, 2*t.size)
		for i, energy := range s.tables.bases[member][bit].energies {
			sin, cos := math.Sincos(energy * float64(length) * t.problem.Step)
			phases[i], phases[t.size+i] = float32(cos), float32(-sin)
		}
	}
	return known.phases
}

// Play returns the value of the runs, of which the first has that bit, and the work that it took.
// Those before the run from must be as in the sequence that was last kept.
func (s *RunSimulator) Play(first bool, runs []int, from int) (value float32, work float64) {
	t, bases := s.tables.tables, s.tables.bases
	for len(s.kept) < len(runs) {
		s.kept, s.played = append(s.kept, s.newState()), append(s.played, s.newState())
	}
	for member := range bases {
		x := part(s.kept[from], member, 2*t.size)
		if from == 0 {
			x = bases[member][count(first)].vacuum
		}
		for i := from; i < len(runs); i++ {
			bit := count(first) ^ i&1
			change, dst := &bases[member][bit].toBare, s.final
			if i+1 < len(runs) {
				change, dst = &bases[member][bit].toOther, s.played[i+1]
			}
			dst = part(dst, member, 2*t.size)
			change.ApplyTurned(dst, s.turned, x, part(s.phasesOf(bit, runs[i]), member, 2*t.size))
			x = dst
		}
	}
	s.from, s.simulator.Work = from, float64(len(bases)*(len(runs)-from)*(20+t.size*t.size/14))
	value = s.simulator.value(s.final, t.size, float32(count(t.problem.Worst)))
	return value, s.simulator.Work
}

// Keep makes the sequence that was last played, with that many runs, the one to start from.
func (s *RunSimulator) Keep(runs int) {
	for i := s.from + 1; i < runs; i++ {
		s.kept[i], s.played[i] = s.played[i], s.kept[i]
	}
}
