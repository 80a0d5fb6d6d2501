package sim_test

import (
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
