package job

import (
	"fmt"
	"slices"
	"strings"
)

// kindOf is a warning's words before its first number, which are the same whatever the values.
// A key such as atom_t1 holds no number, since none of its digits starts a word.
func kindOf(warning string) string {
	for i := 1; i < len(warning); i++ {
		if warning[i-1] == ' ' && strings.IndexByte("0123456789+-", warning[i]) >= 0 {
			return warning[:i]
		}
	}
	return warning
}

// updated joins warnings. One that was known before the run gives way to a later one of its kind, which has the photons.
func updated(early, late []string) []string {
	early = slices.DeleteFunc(slices.Clone(early), func(old string) bool {
		return slices.ContainsFunc(late, func(warning string) bool { return kindOf(warning) == kindOf(old) })
	})
	return append(early, late...)
}

// tally gathers the warnings of a sweep's points into one line for each kind.
type tally []kindCount

type kindCount struct {
	kind, example string
	points        int
}

// add counts one point's warnings. Those of the best point are the better examples.
func (t *tally) add(warnings []string, best bool) {
	for _, warning := range warnings {
		kind := kindOf(warning)
		i := slices.IndexFunc(*t, func(k kindCount) bool { return k.kind == kind })
		if i < 0 {
			i, *t = len(*t), append(*t, kindCount{kind: kind, example: "at the first, " + warning})
		}
		if (*t)[i].points++; best {
			(*t)[i].example = "at the best, " + warning
		}
	}
}

// without leaves out each kind that late has at as many points.
func (t tally) without(late tally) tally {
	return slices.DeleteFunc(slices.Clone(t), func(old kindCount) bool {
		return slices.ContainsFunc(late, func(k kindCount) bool { return k.kind == old.kind && k.points >= old.points })
	})
}

func (t tally) list(points int) []string {
	var lines []string
	for _, k := range t {
		lines = append(lines, fmt.Sprintf("at %d of %d points; %s", k.points, points, k.example))
	}
	return lines
}
