package optimizer

import (
	"maps"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/casimir/casimir/sim"
	"github.com/casimir/casimir/sim/line"
	"github.com/casimir/casimir/sim/objective"
	"github.com/casimir/casimir/sim/plant"
)

// excitation is an objective that no beam models.
type excitation struct{ objective.Photons }

func (excitation) Observables() []objective.Observable {
	return []objective.Observable{{Weight: func(l plant.Label) float64 { return float64(l.Qubit) }}}
}

// eachLeaf calls visit with the name and the index path of every field that is no struct.
func eachLeaf(typ reflect.Type, name string, path []int, visit func(string, []int)) {
	if typ.Kind() != reflect.Struct {
		visit(name, path)
		return
	}
	for i := range typ.NumField() {
		eachLeaf(typ.Field(i).Type, name+"."+typ.Field(i).Name, append(slices.Clone(path), i), visit)
	}
}

// physics is all that the exact solver is told.
type physics struct {
	Model   sim.Model
	Control sim.Control
}

// samples holds a value for each field that the test cannot change by itself, such as a pointer to a table.
var samples = map[string]any{
	".Control.Line.Settling":  &line.Settling{Terms: []line.Term{{Amplitude: -0.2, Time: 2}}},
	".Control.Line.ZSettling": &line.Settling{Terms: []line.Term{{Amplitude: -0.2, Time: 2}}},
	".Control.Line.Curve":     sampleCurve(),
}

func sampleCurve() *line.Curve {
	curve, _ := line.NewCurve([]line.Point{{Level: -1, Coupling: -0.5}, {Coupling: 0.1}, {Level: 1, Coupling: 1, AtomShift: 0.2}})
	return curve
}

// changedPhysics returns a copy of base for each field of the model and the control, with that field changed.
func changedPhysics(t *testing.T, base physics) map[string]physics {
	all := map[string]physics{}
	eachLeaf(reflect.TypeFor[physics](), "", nil, func(name string, path []int) {
		changed := base
		switch field := reflect.ValueOf(&changed).Elem().FieldByIndex(path); {
		case samples[name] != nil:
			field.Set(reflect.ValueOf(samples[name]))
		case field.CanFloat():
			field.SetFloat(field.Float() + 0.3)
		case field.CanInt():
			field.SetInt(field.Int() + 3)
		case field.Kind() == reflect.Bool:
			field.SetBool(!field.Bool())
		default:
			t.Fatalf("add a value for %s to samples, so that the methods are tested with it", name)
		}
		all[name] = changed
	})
	return all
}

// bruteForce returns the value of each allowed sequence and the highest, by sim.Play alone.
func bruteForce(t *testing.T, p Problem) (values map[string]float64, best float64) {
	values = map[string]float64{}
	for number := range 1 << p.Steps {
		bits := make(sim.Bits, p.Steps)
		for i := range bits {
			bits[i] = number>>i&1 == 1
		}
		if p.Allows(bits) == nil {
			values[bits.String()] = objectiveOf(t, p, bits.Schedule(p.Step))
		}
	}
	return values, slices.Max(slices.Collect(maps.Values(values)))
}

// The fields are found by reflection and the methods in their table, so both include those that are added later.
func TestAMethodSaysOptimalOnlyOfWhatItModels(t *testing.T) {
	const steps = 5
	problems := map[string]Problem{}
	for _, protocol := range []sim.Protocol{sim.Switch, sim.SigmaZ} {
		// Some fields act only beside others, so each is changed beside a warm bath, with and without loss.
		for kind, loss := range map[string]sim.Loss{"lossless": {ThermalPhotons: 0.1}, "lossy": {CavityDecay: 0.05, ThermalPhotons: 0.1}} {
			base := Problem{Model: sim.Model{Cavity: 1, Atom: 1, Coupling: 0.1, Loss: loss}, Protocol: protocol, Steps: steps, Step: 0.9}
			kind = string(protocol) + " " + kind
			for name, changed := range changedPhysics(t, physics{base.Model, sim.Ideal(protocol)}) {
				p := base
				p.Model, p.Device = changed.Model, &Device{Control: changed.Control}
				problems[kind+name] = p
			}
			other, drifted := base, base
			other.Objective, drifted.Ensemble = excitation{}, []sim.Model{{Cavity: 0.5, Atom: 1, Coupling: 0.1}}
			problems[kind+" objective"], problems[kind+" ensemble"] = other, drifted
		}
	}
	proofs := map[Method]int{}
	for name, p := range problems {
		values, best := bruteForce(t, p)
		for method := range methods {
			s := Settings{Method: method, Width: 1 << steps, Workers: 1}
			if method == Given {
				s.Start = make(sim.Bits, steps)
			}
			r, err := Search(t.Context(), p, s)
			if p.Objective != nil && !methods[method].anyObjective {
				if err == nil || !strings.Contains(err.Error(), string(Auto)) {
					t.Errorf("%s, %s: got %v, want a refusal that names auto", name, method, err)
				}
				continue
			}
			if err != nil {
				t.Fatalf("%s, %s: %v", name, method, err)
			}
			if r.Stop != Optimal {
				continue
			}
			// The promised value shows an ignored field even where the best bits happen to be the same.
			if got := values[r.Bits.String()]; got < best*(1-1e-6) || !(r.Photons > got*(1-1e-6) && r.Photons < got*(1+1e-6)) {
				t.Errorf("%s: %s calls %s optimal with %g; it gives %g, and the best is %g", name, method, r.Bits, r.Photons, got, best)
			}
			proofs[method]++
		}
	}
	if proofs[Auto] < len(problems)/2 || proofs[Exhaustive] == 0 || proofs[PGA] == 0 {
		t.Errorf("too few of %d problems were proved: %v", len(problems), proofs)
	}
}

func TestTheGuardKnowsEveryFieldOfAProblem(t *testing.T) {
	known := []string{"Model", "Protocol", "Steps", "Step", "Constraints", "Objective", "Backend", "Levels", "MaxLevels", "QubitLevels", "Device", "Ensemble", "Worst", "Band", "Control", "Sample"}
	for _, field := range slices.Concat(reflect.VisibleFields(reflect.TypeFor[Problem]()), reflect.VisibleFields(reflect.TypeFor[Device]())) {
		if !slices.Contains(known, field.Name) {
			t.Errorf("pass %s on in Problem.resolve, teach it to objectiveOf, and add a problem with it to the test above", field.Name)
		}
	}
}
