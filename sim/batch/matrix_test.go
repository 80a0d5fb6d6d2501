package batch

import (
	"math/cmplx"
	"testing"

	"github.com/casimir/casimir/sim"
	"github.com/casimir/casimir/sim/internal/kernel"
	"github.com/casimir/casimir/sim/plant"
)

func TestModesAndSeriesGiveTheSameRows(t *testing.T) {
	x := matrices{on: plant.Hamiltonian{Cavity: 1, Atom: 0.7, Coupling: 0.15}, step: 9}
	for m := range 120 {
		modal, ok := x.modalRow(m)
		series, err := x.evolveLevel(t.Context(), m)
		if !ok || err != nil {
			t.Fatalf("row %d: %t, %v", m, ok, err)
		}
		for column := range 250 {
			if gap := cmplx.Abs(modal.at(column) - series.at(column)); !(gap < 1e-11) {
				t.Fatalf("element %d, %d differs by %g", m, column, gap)
			}
		}
	}
}

func TestVeryLongSteps(t *testing.T) {
	c := paper(sim.SigmaZ)
	c.Step = 10_000
	w := newWalker(t, c, kernel.Fastest())
	w.step(t, 2)
	if gap := w.gap(t, w.leader()); !(gap < c.Tolerance) {
		t.Errorf("off by %g", gap)
	}
}
