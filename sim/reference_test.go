package sim_test

import (
	"encoding/json"
	"math"
	"os"
	"testing"

	"github.com/casimir/casimir/sim"
)

// reference is a row of testdata/reference.json, in cavity units. Source names the program that computed it.
type reference struct {
	Name, Bits, Source   string
	Protocol             sim.Protocol
	Backend              sim.Backend
	Atom, Coupling, Step float64
	CavityT1             float64 `json:"cavity_t1"`
	AtomT1               float64 `json:"atom_t1"`
	AtomT2               float64 `json:"atom_t2"`
	ThermalPhotons       float64 `json:"thermal_photons"`
	RiseTime             float64 `json:"rise_time"`
	ZDuration            float64 `json:"z_duration"`
	Photons, Tolerance   float64
}

func references(t testing.TB) []reference {
	t.Helper()
	data, err := os.ReadFile("testdata/reference.json")
	if err != nil {
		t.Fatal(err)
	}
	var rows []reference
	if err := json.Unmarshal(data, &rows); err != nil || len(rows) == 0 {
		t.Fatalf("%d rows: %v", len(rows), err)
	}
	return rows
}

func (r reference) model() sim.Model {
	m := sim.Model{Cavity: 1, Atom: r.Atom, Coupling: r.Coupling}
	if r.CavityT1 > 0 {
		m.Loss = sim.Loss{CavityDecay: 1 / r.CavityT1, ThermalPhotons: r.ThermalPhotons}
	}
	if r.AtomT1 > 0 {
		m.Loss.AtomDecay, m.Loss.Dephasing = 1/r.AtomT1, 1/r.AtomT2-1/(2*r.AtomT1)
	}
	return m
}

func (r reference) drive(t testing.TB) sim.Drive {
	t.Helper()
	bits, err := sim.ParseBits(r.Bits)
	if err != nil {
		t.Fatal(err)
	}
	control := sim.Ideal(r.Protocol)
	control.Line.Tau = r.RiseTime / math.Log(9)
	if r.ZDuration > 0 {
		control.Low = 1
		control.Pulse = sim.Pulse{Duration: r.ZDuration, Lead: r.ZDuration / 2, Height: math.Pi / r.ZDuration}
	}
	return control.Drive(bits.Schedule(r.Step))
}

func play(t testing.TB, m sim.Model, d sim.Drive, o sim.Options) sim.Outcome {
	t.Helper()
	out, err := sim.Play(t.Context(), m, d, o)
	if err != nil {
		t.Fatal(err)
	}
	return out
}

func near(t testing.TB, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance*math.Abs(want)) {
		t.Errorf("%s = %.15g, want %.15g within %g", what, got, want, tolerance)
	}
}

func TestReferenceValues(t *testing.T) {
	for _, r := range references(t) {
		t.Run(r.Name, func(t *testing.T) {
			out := play(t, r.model(), r.drive(t), sim.Options{Backend: r.Backend})
			near(t, "photons against "+r.Source, out.Photons, r.Photons, r.Tolerance)
			t.Logf("off by %.1e with %d levels, truncation error %.1e", out.Photons/r.Photons-1, out.Levels, out.TruncationError)
		})
	}
}

// BenchmarkPlay has the trajectory at every step, as a job does.
func BenchmarkPlay(b *testing.B) {
	for _, r := range references(b) {
		switch r.Name {
		case "given-0", "cumulant-0", "loss-0-1", "rise-4ns":
		default:
			continue
		}
		b.Run(r.Name, func(b *testing.B) {
			m, d, o := r.model(), r.drive(b), sim.Options{Backend: r.Backend}
			for i := range len(r.Bits) + 1 {
				o.Times = append(o.Times, float64(i)*r.Step)
			}
			b.ReportAllocs()
			for b.Loop() {
				play(b, m, d, o)
			}
			seconds, _ := sim.PlayCost(m, d, o)
			b.ReportMetric(seconds*1e9, "estimated-ns/op")
		})
	}
}
