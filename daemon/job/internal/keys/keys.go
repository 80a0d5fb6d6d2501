// Package keys reads a job's values by dotted key, and converts them to cavity units.
// It is how the packages below package job see a job without importing its types.
package keys

import (
	"reflect"
	"strconv"
	"strings"

	"github.com/casimir/casimir/daemon/job/internal/document"
	"github.com/casimir/casimir/daemon/job/internal/units"
)

// Fields gives the place of each dotted key in the struct of a job.
type Fields map[string]reflect.StructField

// item splits the key of a member of a list's item, such as device.settling.0.time. The index counts from 0.
func (f Fields) item(key string) (list reflect.StructField, index int, member reflect.StructField, ok bool) {
	words := strings.Split(key, ".")
	if len(words) != 4 {
		return list, 0, member, false
	}
	list, known := f[words[0]+"."+words[1]]
	index, err := strconv.Atoi(words[2])
	if !known || err != nil || strconv.Itoa(max(index, 0)) != words[2] || list.Type.Kind() != reflect.Pointer ||
		list.Type.Elem().Kind() != reflect.Slice || list.Type.Elem().Elem().Kind() != reflect.Struct {
		return list, 0, member, false
	}
	member, ok = document.ByKey(list.Type.Elem().Elem())[words[3]]
	return list, index, member, ok
}

// Field gives the type and tags of a key, which may also name a member of a list's item, as device.settling.0.time does.
func (f Fields) Field(key string) (field reflect.StructField, known bool) {
	if field, known = f[key]; !known {
		_, _, field, known = f.item(key)
	}
	return field, known
}

// Dotted spells device.settling[0].time as device.settling.0.time.
func Dotted(key string) string {
	return strings.ReplaceAll(strings.ReplaceAll(key, "[", "."), "]", "")
}

// Values are some keys' values, which are no pointers. A nil value leaves its key out.
type Values map[string]any

// Store writes the values into the struct that job points to, which must [Set.Holds] their keys.
// It never writes through a pointer that was there.
func (f Fields) Store(job any, values Values) {
	for key, value := range values {
		target := f.own(reflect.ValueOf(job).Elem(), key)
		if target.SetZero(); value == nil {
			continue
		}
		if target.Kind() == reflect.Pointer {
			target.Set(reflect.New(target.Type().Elem()))
			target = target.Elem()
		}
		target.Set(reflect.ValueOf(value).Convert(target.Type()))
	}
}

// own is the key's member in job. If that lies in a list, the job first gets a copy of the list.
func (f Fields) own(job reflect.Value, key string) reflect.Value {
	if field, known := f[key]; known {
		return job.FieldByIndex(field.Index)
	}
	field, index, member, _ := f.item(key)
	list, copied := job.FieldByIndex(field.Index), reflect.New(field.Type.Elem())
	copied.Elem().Set(reflect.AppendSlice(copied.Elem(), list.Elem()))
	list.Set(copied)
	return copied.Elem().Index(index).FieldByIndex(member.Index)
}

// Set is a view of one job that cannot change it. Asking for a key that jobs do not have is a bug, and panics.
type Set struct {
	job    reflect.Value
	fields Fields
}

// Of views a job.
func (f Fields) Of(job any) Set { return Set{reflect.ValueOf(job), f} }

func (s Set) member(key string) reflect.Value {
	if field, known := s.fields[key]; known {
		return s.job.FieldByIndex(field.Index)
	}
	list, index, member, known := s.fields.item(key)
	switch {
	case !known:
		panic("jobs have no key " + key)
	case !s.Holds(key):
		return reflect.Zero(member.Type)
	}
	return s.job.FieldByIndex(list.Index).Elem().Index(index).FieldByIndex(member.Index)
}

// Holds is false only for the key of an item that its list does not have.
func (s Set) Holds(key string) bool {
	list, index, _, isItem := s.fields.item(key)
	return !isItem || !s.job.FieldByIndex(list.Index).IsNil() && index < s.job.FieldByIndex(list.Index).Elem().Len()
}

// Len counts the items of the key's list.
func (s Set) Len(key string) int {
	if !s.Has(key) {
		return 0
	}
	return reflect.Indirect(s.member(key)).Len()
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
