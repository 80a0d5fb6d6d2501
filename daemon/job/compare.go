package job

import (
	"encoding/json"
	"maps"
	"math"
	"reflect"
	"slices"
	"strings"

	"github.com/casimir/casimir/daemon/job/internal/document"
	"github.com/casimir/casimir/daemon/job/internal/units"
)

// Differs names a key at which two jobs from [Plan.Job] differ, or returns "". Their ids,
// the unit in which a value is written and the order of the formats make no difference.
// A sweep must be written alike, since its order and its units are those of the result.
func (j Job) Differs(other Job) (key string) {
	var s scale
	if !j.Sweep.has("model.cavity") {
		s.setCavity(j.Model.Cavity)
	}
	fields := document.Leaves(reflect.TypeFor[Job]())
	// In this order the cavity comes before the values that are measured by it.
	for _, key := range slices.Concat([]string{"model.cavity"}, slices.Sorted(maps.Keys(fields))) {
		field := fields[key]
		a, b := reflect.ValueOf(j).FieldByIndex(field.Index).Interface(), reflect.ValueOf(other).FieldByIndex(field.Index).Interface()
		if key != "id" && !s.same(key, field.Tag.Get("bare"), a, b) {
			return key
		}
	}
	return ""
}

func (s *scale) same(key, bare string, a, b any) bool {
	switch a := a.(type) {
	case Quantity:
		b := b.(Quantity)
		x, unitX := s.measure(key, bare, a.parsed())
		y, unitY := s.measure(key, bare, b.parsed())
		return (a == "") == (b == "") && unitX == unitY && math.Abs(x-y) <= 1e-12*math.Abs(x)
	case *[]Quantity:
		b := b.(*[]Quantity)
		return a == b || a != nil && b != nil && slices.EqualFunc(*a, *b, func(x, y Quantity) bool { return s.same(key, bare, x, y) })
	case []string:
		return slices.Equal(slices.Sorted(slices.Values(a)), slices.Sorted(slices.Values(b.([]string))))
	}
	x, errX := json.Marshal(a)
	y, errY := json.Marshal(b)
	return errX == nil && errY == nil && slices.Equal(x, y)
}

// measure gives a value in rad/s, samples a second or seconds. A bare one stays bare if there is no cavity to go by.
func (s *scale) measure(key, bare string, q units.Quantity) (value float64, physical bool) {
	switch {
	case q.Unit.Dimension == units.Frequency && !strings.HasSuffix(key, "sample_rate"):
		return s.angular(key, q), true
	case q.Unit.Dimension != units.Bare || bare == "s":
		return q.Base(), true
	case s.cavity != 0 && bare == "ω_c":
		return q.Value * s.cavity, true
	case s.cavity != 0 && bare == "1/ω_c":
		return q.Value / s.cavity, true
	}
	return q.Value, false
}
