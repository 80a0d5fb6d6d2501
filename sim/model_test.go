package sim_test

import (
	"errors"
	"math"
	"reflect"
	"testing"

	"github.com/casimir/casimir/sim"
)

// With ω_a = 0 the coupling displaces the cavity whatever it holds, and the thermal photons stay.
func TestAThermalStartAddsItsPhotonsToADisplacement(t *testing.T) {
	const g, total, thermal = 0.3, 2.0, 0.5
	model := rabi(0, g)
	model.ThermalStart, model.Loss.ThermalPhotons = true, thermal
	near(t, "without loss", play(t, model, alwaysOn(total), sim.Options{}).Photons, thermal+square(2*g*math.Sin(total/2)), lossAccuracy)
	model.Loss.CavityDecay = 0.2
	near(t, "with loss", play(t, model, alwaysOn(total), sim.Options{}).Photons, thermal+dampedPhotons(g, 0.2, total), lossAccuracy)
}

func TestATrajectoryBeginsWithTheThermalPhotons(t *testing.T) {
	for _, loss := range []sim.Loss{{ThermalPhotons: 1e-4}, {ThermalPhotons: 0.3, CavityDecay: 5}, {ThermalPhotons: 3}} {
		for _, model := range []sim.Model{lossy(rabi(1, 0.1), loss), lossy(transmon(-3), loss)} {
			model.ThermalStart = true
			out := play(t, model, alwaysOn(1), sim.Options{Times: []float64{0, 1}})
			near(t, "photons at the start", out.Trajectory[0], loss.ThermalPhotons, lossAccuracy)
			near(t, "value at the start", out.Values[0], loss.ThermalPhotons, lossAccuracy)
		}
	}
}

func TestEveryFieldOfTheModelReachesTheSolver(t *testing.T) {
	system := reflect.TypeOf(sim.Model{}.System(sim.Line{}))
	for i := range reflect.TypeFor[sim.Model]().NumField() {
		var model sim.Model
		field, name := reflect.ValueOf(&model).Elem().Field(i), reflect.TypeFor[sim.Model]().Field(i).Name
		for field.Kind() == reflect.Struct {
			field = field.Field(0)
		}
		if field.Kind() == reflect.Bool {
			field.SetBool(true)
		} else {
			field.Set(reflect.ValueOf(1).Convert(field.Type()))
		}
		if _, ok := system.FieldByName(name); !ok || model.System(sim.Line{}) == (sim.Model{}).System(sim.Line{}) {
			t.Errorf("Model.System drops %s", name)
		}
	}
}
func transmon(anharmonicity float64) sim.Model {
	return sim.Model{Cavity: 1, Atom: 1, Coupling: 0.1, Anharmonicity: anharmonicity}
}

func TestAVeryAnharmonicQubitHasTwoLevels(t *testing.T) {
	drive := squareWave(7, 1.6, 0)
	ladder, two := play(t, transmon(-2e4), drive, sim.Options{}), play(t, rabi(1, 0.1), drive, sim.Options{})
	near(t, "photons", ladder.Photons, two.Photons, 1e-5)
	if ladder.Leakage <= 0 || ladder.Leakage > 1e-9 || two.Leakage != 0 || two.QubitLevels != 2 {
		t.Errorf("the ladder leaks %g, and two levels %g", ladder.Leakage, two.Leakage)
	}
}

// Two oscillators of one frequency split into modes at ω² = 1 ± 2g, which are squeezed independently.
func TestAHarmonicQubitIsASecondOscillator(t *testing.T) {
	const g, total = 0.1, 2.0
	want := 0.0
	for _, mode := range []float64{math.Sqrt(1 + 2*g), math.Sqrt(1 - 2*g)} {
		want += square((mode-1/mode)*math.Sin(mode*total)/2) / 2
	}
	near(t, "photons", play(t, transmon(1e-12), alwaysOn(total), sim.Options{}).Photons, want, 1e-9)
}

func TestGivenQubitLevelsAreRightOrRefused(t *testing.T) {
	for _, loss := range []sim.Loss{{}, {CavityDecay: 0.01, AtomDecay: 0.01}} {
		model, drive := lossy(transmon(-4), loss), squareWave(5, 1.6, 0)
		chosen := play(t, model, drive, sim.Options{})
		given := play(t, model, drive, sim.Options{QubitLevels: chosen.QubitLevels + 1})
		if near(t, "photons", given.Photons, chosen.Photons, lossAccuracy); given.QubitLevels != chosen.QubitLevels+1 {
			t.Errorf("played with %d qubit levels", given.QubitLevels)
		}
		if _, err := sim.Play(t.Context(), model, drive, sim.Options{QubitLevels: 3}); !errors.Is(err, sim.ErrNotConverged) {
			t.Errorf("three levels give %v", err)
		}
	}
}
