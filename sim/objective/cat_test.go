package objective_test

import (
	"math"
	"math/cmplx"
	"testing"

	"github.com/casimir/casimir/sim/objective"
)

// With two diagonals the fidelity is means[0] + 2·|means[1]|·cos(angle − phase).
func TestACatFindsItsPhaseWhereMostDiagonalsAreEmpty(t *testing.T) {
	cat := objective.Cat{Size: 1000}
	for _, second := range []complex128{0, 0.1, cmplx.Rect(0.1, 2), cmplx.Rect(0.1, -0.7), -0.1} {
		means := make([]complex128, len(cat.Observables()))
		means[0], means[1] = 0.3, second
		if got, want := cat.Value(means, make([]complex128, len(means))), 0.3+2*cmplx.Abs(second); math.Abs(got-want) > 1e-12 {
			t.Errorf("%v: got %v, want %v", second, got, want)
		}
	}
}
