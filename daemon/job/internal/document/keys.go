package document

import (
	"fmt"
	"iter"
	"maps"
	"reflect"
	"strings"
	"sync"

	"github.com/agnivade/levenshtein"

	"github.com/casimir/casimir/daemon/job/internal/units"
)

// Fold is the form in which keys are compared: lower case, with _ between words.
func Fold(key string) string {
	key = strings.ToLower(strings.TrimSpace(strings.Map(units.Plain, key)))
	return strings.ReplaceAll(strings.ReplaceAll(key, "-", "_"), " ", "_")
}

// Fields yields the members of a struct by the key in their json tag.
func Fields(t reflect.Type) iter.Seq2[string, reflect.StructField] {
	return func(yield func(string, reflect.StructField) bool) {
		for i := range t.NumField() {
			field := t.Field(i)
			key, _, _ := strings.Cut(field.Tag.Get("json"), ",")
			if key != "" && key != "-" && !yield(key, field) {
				return
			}
		}
	}
}

// knownFields has a map[string]reflect.StructField for each reflect.Type that [ByKey] was asked for.
var knownFields sync.Map

// ByKey is [Fields] as a map, which is shared and must not be changed.
func ByKey(t reflect.Type) map[string]reflect.StructField {
	fields, known := knownFields.Load(t)
	if !known {
		fields, _ = knownFields.LoadOrStore(t, maps.Collect(Fields(t)))
	}
	return fields.(map[string]reflect.StructField)
}

// Leaves lists the members of a struct and of the structs in it, by dotted key. Each Index starts at t.
func Leaves(t reflect.Type) map[string]reflect.StructField {
	leaves := map[string]reflect.StructField{}
	for key, field := range Fields(t) {
		if field.Type.Kind() != reflect.Struct {
			leaves[key] = field
			continue
		}
		for innerKey, inner := range Leaves(field.Type) {
			inner.Index = append([]int{field.Index[0]}, inner.Index...)
			leaves[key+"."+innerKey] = inner
		}
	}
	return leaves
}

// Nearest is the known word that takes the fewest edits to reach. One that holds the word counts as close.
func Nearest(word string, known iter.Seq[string]) string {
	word = fmt.Sprintf("%.64s", word)
	best, least := "", 0
	for candidate := range known {
		edits := levenshtein.ComputeDistance(word, candidate)
		if len(word) > 1 && (strings.Contains(candidate, word) || strings.Contains(word, candidate)) {
			edits = min(edits, 2)
		}
		if best == "" || edits < least || edits == least && candidate < best {
			best, least = candidate, edits
		}
	}
	return best
}
