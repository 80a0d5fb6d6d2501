package job

import (
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"reflect"
	"slices"

	"github.com/casimir/casimir/daemon/job/internal/keys"
	"github.com/casimir/casimir/daemon/job/internal/units"
)

// Differs names a key at which two jobs from [Plan.Job] differ, or returns "". Their ids,
// the unit in which a value is written and the order of the formats make no difference.
// A sweep must be written alike, since its order and its units are those of the result.
func (j Job) Differs(other Job) (key string) {
	var scale units.Scale
	mine, theirs := j.keys(), other.keys()
	if !j.Sweep.has("model.cavity") {
		scale = (&keys.Reader{Set: mine}).Cavity()
	}
	// In this order the cavity comes before the values that are measured by it.
	for _, key := range slices.Concat([]string{"model.cavity"}, slices.Sorted(maps.Keys(jobKeys()))) {
		if key != "id" && (mine.Has(key) != theirs.Has(key) || !same(scale, key, mine, theirs)) {
			return key
		}
	}
	if j.Device.Volts != other.Device.Volts { // a sweep keeps them, since its points may differ in full scale
		return "device"
	}
	return ""
}

func same(scale units.Scale, key string, a, b keys.Set) bool {
	sameQuantity := func(a, b string) bool {
		x, unitX := measure(scale, key, units.Of(a))
		y, unitY := measure(scale, key, units.Of(b))
		return unitX == unitY && (x == y || math.Abs(x-y) <= 1e-12*min(math.Abs(x), math.Abs(y)))
	}
	switch field, _ := jobKeys().Field(key); field.Type {
	case reflect.TypeFor[*[]SettlingTerm]():
		for i := range max(a.Len(key), b.Len(key)) {
			if term := fmt.Sprintf("%s.%d.", key, i); !same(scale, term+"amplitude", a, b) || !same(scale, term+"time", a, b) {
				return false
			}
		}
		return true
	case reflect.TypeFor[Quantity]():
		return sameQuantity(a.Text(key), b.Text(key))
	case reflect.TypeFor[*[]Quantity]():
		return slices.EqualFunc(a.Texts(key), b.Texts(key), sameQuantity)
	case reflect.TypeFor[[]string]():
		return slices.Equal(slices.Sorted(slices.Values(a.Texts(key))), slices.Sorted(slices.Values(b.Texts(key))))
	}
	x, errX := json.Marshal(keys.Get[any](a, key))
	y, errY := json.Marshal(keys.Get[any](b, key))
	return errX == nil && errY == nil && slices.Equal(x, y)
}

// measure gives a value in rad/s, samples a second or seconds. A bare one stays bare if there is no cavity to go by.
func measure(scale units.Scale, key string, q units.Quantity) (value float64, physical bool) {
	field, _ := jobKeys().Field(key)
	switch bare := field.Tag.Get("bare"); {
	case q.Unit.Dimension == units.Frequency && key != "device.sample_rate":
		return 2 * math.Pi * q.Base(), true
	case q.Unit.Dimension != units.Bare || bare == "s":
		return q.Base(), true
	case scale != 0 && bare == "ω_c":
		return q.Value * float64(scale), true
	case scale != 0 && bare == "1/ω_c":
		return q.Value / float64(scale), true
	}
	return q.Value, false
}
