package tabulated

import (
	"math/cmplx"

	"github.com/casimir/casimir/optimizer/internal/f32"
)

// propagate sets dst to one member's state x after a piece that is played as step k.
// With adjoint, x is a costate after the piece, and dst that before it.
func (s *Simulator) propagate(dst, x []float32, member int, level float32, state *poles, p piece, k, n int, adjoint bool) {
	s.factors = s.Tables.scheme.factors(s.factors[:0], member, level, state, p)
	s.Work += s.Tables.schemeCost.factorWork
	if adjoint {
		p.slice = s.timeline.slices - 1
	}
	for i := range s.factors {
		f, to := &s.factors[i], dst
		if adjoint {
			f = &s.factors[len(s.factors)-1-i]
		}
		if i < len(s.factors)-1 {
			to = s.between[i%2][:len(dst)]
			s.representation.clearUnused(to, n, adjoint)
		}
		op, price := &s.operator, &s.prices[n/f32.Block]
		op.decay = nil
		s.setBands(&op.bands, f, n, adjoint)
		if f.startsSlice && s.Tables.Mixed() {
			op.decay, op.duration = s.Tables.decays[member], s.timeline.loss(p, k)
			p.slice += 1 - 2*count(adjoint)
		}
		share := 1.0
		if f.table == nil {
			share = phaseShare
		}
		switch {
		case !adjoint && s.Spend(share*price.forward):
			s.representation.forward(to, x, op, n)
		case adjoint && s.Spend(share*price.backward):
			s.representation.backward(to, x, op, n)
		}
		x = to
	}
}

// phaseShare is the work of applying phases, beside that of a band.
const phaseShare = 0.4

// setBands makes a factor one band for each parity.
func (s *Simulator) setBands(bands *[2]*f32.Band, f *factor, n int, adjoint bool) {
	for parity := range s.Tables.parities {
		if f.table == nil {
			bands[parity] = s.phases(f, parity, n, adjoint)
			continue
		}
		nodes := f.table.forward[parity]
		if adjoint {
			nodes = f.table.backward[parity]
		}
		nodes = nodes[f.blend.first:][:f.blend.count]
		if bands[parity] = &nodes[0]; len(nodes) == 1 {
			continue
		}
		sum := &s.blended[parity]
		if len(sum.Entries) < len(nodes[0].Entries) {
			*sum = f32.NewBand(s.Tables.size, nodes[0].Reach)
		}
		sum.Reach, bands[parity] = nodes[0].Reach, sum
		used := sum.Entries[:2*n*(2*sum.Reach+1)]
		clear(used)
		for i := range nodes {
			f32.AddScaled(used, used, f.blend.weights[i], nodes[i].Entries)
		}
		s.Work += float64(len(used)*(len(nodes)+1)) / 16
	}
}

// phases makes the diagonal matrix that turns each state by its quanta.
func (s *Simulator) phases(f *factor, parity, n int, adjoint bool) *f32.Band {
	band, qubit, cavity := &s.diagonal[parity], f.qubitTurn, f.cavityTurn
	if adjoint {
		qubit, cavity = cmplx.Conj(qubit), cmplx.Conj(cavity)
	}
	period, twoPhotons := 2*s.Tables.basis.Stride(), cavity*cavity
	for first := range period {
		l, turn := s.Tables.basis.Label(parity, first), complex(1, 0)
		for range l.Photons {
			turn *= cavity
		}
		for range l.Qubit {
			turn *= qubit
		}
		for i := first; i < n; i += period {
			band.Set(i, i, turn)
			turn *= twoPhotons
		}
	}
	s.Work += float64(40 + 3*n)
	return band
}
