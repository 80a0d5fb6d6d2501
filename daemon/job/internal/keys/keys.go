// Package keys reads a job's values by dotted key, and converts them to cavity units.
// It is how the packages below package job see a job without importing its types.
package keys

import (
	"reflect"

	"github.com/casimir/casimir/daemon/job/internal/units"
)

// Fields gives the place of each dotted key in the struct of a job.
type Fields map[string]reflect.StructField

// Values are some keys' values, which are no pointers.
type Values map[string]any

// Store writes the values into the struct that job points to. It never writes through a pointer that was there.
func (f Fields) Store(job any, values Values) {
	for key, value := range values {
		target := reflect.ValueOf(job).Elem().FieldByIndex(f[key].Index)
		if target.Kind() == reflect.Pointer {
			target.Set(reflect.New(target.Type().Elem()))
			target = target.Elem()
		}
		target.Set(reflect.ValueOf(value).Convert(target.Type()))
	}
}

// Set is a view of one job that cannot change it. Asking for a key that jobs do not have is a bug, and panics.
type Set struct {
	job    reflect.Value
	fields Fields
}

// Of views a job.
func (f Fields) Of(job any) Set { return Set{reflect.ValueOf(job), f} }

func (s Set) member(key string) reflect.Value {
	field, known := s.fields[key]
	if !known {
		panic("jobs have no key " + key)
	}
	return s.job.FieldByIndex(field.Index)
}

// Has reports whether the key is given.
func (s Set) Has(key string) bool { return !s.member(key).IsZero() }

// HasTableOf reports whether the key, or any other in its table, is given.
func (s Set) HasTableOf(key string) bool { return !s.job.Field(s.fields[key].Index[0]).IsZero() }

// Get is the key's value, or zero if it is left out.
func Get[T any](s Set, key string) (value T) {
	if member := s.member(key); !member.IsZero() {
		value = reflect.Indirect(member).Convert(reflect.TypeFor[T]()).Interface().(T)
	}
	return value
}

// Texts is the key's list of texts or quantities.
func (s Set) Texts(key string) (texts []string) {
	if s.Has(key) {
		for _, item := range reflect.Indirect(s.member(key)).Seq2() {
			texts = append(texts, item.String())
		}
	}
	return texts
}

// Text is [Get] for text.
func (s Set) Text(key string) string { return s.member(key).String() }

// Int is [Get] for a whole number.
func (s Set) Int(key string) int { return Get[int](s, key) }

// Float is [Get] for a plain number.
func (s Set) Float(key string) float64 { return Get[float64](s, key) }

// Bool is [Get] for a switch.
func (s Set) Bool(key string) bool { return Get[bool](s, key) }

// Quantity is [Get] for a number that may have a unit.
func (s Set) Quantity(key string) units.Quantity { return units.Of(s.Text(key)) }
