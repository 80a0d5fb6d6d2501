// Package warning joins and counts warnings. They are plain text, as results and stored
// parts hold them, so each must name its kind in the words before its first number.
package warning

import (
	"fmt"
	"slices"
	"strings"
)

// Kind is a warning's words before its first number, which are the same whatever the values.
// A key such as atom_t1 holds no number, since none of its digits starts a word.
func Kind(warning string) string {
	for i := 1; i < len(warning); i++ {
		if warning[i-1] == ' ' && strings.IndexByte("0123456789+-", warning[i]) >= 0 {
			return warning[:i]
		}
	}
	return warning
}

// Join drops each warning from before the run that has a later one of its kind, which gives the photons too.
func Join(early, late []string) []string {
	early = slices.DeleteFunc(slices.Clone(early), func(old string) bool {
		return slices.ContainsFunc(late, func(warning string) bool { return Kind(warning) == Kind(old) })
	})
	return append(early, late...)
}

// Tally gathers the warnings of a sweep's points into one line for each kind.
type Tally []kindCount

type kindCount struct {
	kind, example string
	points        int
}

// Add counts one point's warnings. Those of the best point are the better examples.
func (t *Tally) Add(warnings []string, best bool) {
	for _, warning := range warnings {
		kind := Kind(warning)
		i := slices.IndexFunc(*t, func(k kindCount) bool { return k.kind == kind })
		if i < 0 {
			i, *t = len(*t), append(*t, kindCount{kind: kind, example: "at the first, " + warning})
		}
		if (*t)[i].points++; best {
			(*t)[i].example = "at the best, " + warning
		}
	}
}

// Without leaves out each kind that late has at as many points.
func (t Tally) Without(late Tally) Tally {
	return slices.DeleteFunc(slices.Clone(t), func(old kindCount) bool {
		return slices.ContainsFunc(late, func(k kindCount) bool { return k.kind == old.kind && k.points >= old.points })
	})
}

// List writes one line for each kind, for a sweep of this many points.
func (t Tally) List(points int) []string {
	var lines []string
	for _, k := range t {
		lines = append(lines, fmt.Sprintf("at %d of %d points; %s", k.points, points, k.example))
	}
	return lines
}
