package tables

import (
	"math"

	"github.com/casimir/casimir/daemon/job/internal/keys"
	"github.com/casimir/casimir/daemon/job/internal/units"
	"github.com/casimir/casimir/sim/line"
)

// Curve reads the key's coupler curve, by rising level. Levels are fractions
// of full scale, and the coupling and the shifts are in cavity units.
func Curve(r *keys.Reader, key string) []line.Point {
	t := keys.Get[Table](r.Set, key)
	levels := t.levels(r, key)
	coupling, atom, cavity := t.frequencies(r, key, "coupling"), t.frequencies(r, key, "atom_shift"), t.frequencies(r, key, "cavity_shift")
	points := make([]line.Point, len(levels))
	for i, level := range levels {
		points[i] = line.Point{Level: level, Coupling: coupling[i], AtomShift: atom[i], CavityShift: cavity[i]}
	}
	return points
}

// levels is the column of levels in fractions of full scale.
func (t Table) levels(r *keys.Reader, key string) []float64 {
	levels, fullScale := t.Floats("level"), r.Quantity("device.full_scale").Base()
	for i, q := range t.Numbers("level") {
		if q.Unit.Dimension == units.Voltage && fullScale <= 0 {
			r.Refuse(key, `the levels are in volts: set device.full_scale, as in "2.5 V", or give fractions of full scale`)
		} else if q.Unit.Dimension == units.Voltage {
			levels[i] /= fullScale
		}
	}
	return levels
}

// frequencies is a column in cavity units, or zeros if there is none.
func (t Table) frequencies(r *keys.Reader, key, name string) []float64 {
	const highest = 1e3 // as for a single frequency
	t.CheckUnit(r, key, name)
	values := make([]float64, t.Rows())
	for i, q := range t.Numbers(name) {
		if values[i] = q.Base() / r.Scale.PerSecond(); q.Unit.Dimension == units.Frequency {
			values[i] = 2 * math.Pi * q.Base() / r.Scale.PerSecond()
		}
		if math.Abs(values[i]) > highest {
			r.Refuse(key, "the %s %s is %.3g times the cavity's frequency: check the unit of both", name, q, values[i])
		}
	}
	return values
}

// CheckUnit refuses a bare column beside a cavity with a unit, since no instrument measures in cavity units.
func (t Table) CheckUnit(r *keys.Reader, key, name string) {
	m := frequency
	if name == "time" {
		m = time
	}
	for _, q := range t.Numbers(name) {
		switch bare := q.Unit.Dimension == units.Bare; {
		case bare && q.Value != 0 && r.Scale != 0:
			r.Refuse(key, `the column %s has no unit: put it in the header, as in %[1]s_%s, or name it, as in { file = "table.csv", units = { %[1]s = %[2]q } }`, name, m.usualUnit())
			return
		case !bare && r.Scale == 0:
			r.Refuse(key, `the column %s is in %s, but the cavity has no unit: set model.cavity, as in "25 MHz"`, name, q.Unit.Symbol)
			return
		}
	}
}
