package optimizer

import (
	"encoding/json"
	"math"
	"os"
	"testing"

	"github.com/casimir/casimir/sim"
)

// The figures come from independent NumPy and QuTiP programs. Under the switch
// protocol a beam is full of ties, which they break differently: hence 1e-3 there.
func TestSearchesGiveTheReferenceFigures(t *testing.T) {
	data, err := os.ReadFile("testdata/searches.json")
	if err != nil {
		t.Fatal(err)
	}
	var rows []struct {
		Name                 string
		Protocol             sim.Protocol
		Atom, Coupling, Step float64
		Steps, Width         int
		Method               Method
		Constraints          Constraints
		Photons, Tolerance   float64
	}
	if err := json.Unmarshal(data, &rows); err != nil || len(rows) == 0 {
		t.Fatal("no rows:", err)
	}
	for _, row := range rows {
		t.Run(row.Name, func(t *testing.T) {
			p := Problem{
				Model: sim.Model{Cavity: 1, Atom: row.Atom, Coupling: row.Coupling}, Protocol: row.Protocol,
				Steps: row.Steps, Step: row.Step, Constraints: row.Constraints,
			}
			r, err := Search(t.Context(), p, Settings{Method: row.Method, Width: row.Width})
			if err != nil {
				t.Fatal(err)
			}
			gap := math.Abs(r.Photons/row.Photons - 1)
			t.Logf("%.12g photons, off by %.1e", r.Photons, gap)
			if !(gap <= row.Tolerance) {
				t.Errorf("want %.12g within %g", row.Photons, row.Tolerance)
			}
			if err := p.Allows(r.Bits); err != nil {
				t.Error(err)
			}
			if (r.Stop == Optimal) != (row.Method == Exhaustive) {
				t.Errorf("stop is %q", r.Stop)
			}
		})
	}
}
