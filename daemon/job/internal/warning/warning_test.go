package warning

import (
	"slices"
	"testing"
)

func TestATallyHasOneLineForEachKind(t *testing.T) {
	var tally Tally
	tally.Add([]string{"loss.atom_t1 has no unit, so 4 is short", "loss.atom_t2 has no unit, so 5 is short"}, false)
	tally.Add([]string{"loss.atom_t1 has no unit, so -7 is short"}, true)
	tally.Add([]string{"loss.atom_t1 has no unit, so 9 is short"}, false)
	want := []string{
		"at 3 of 4 points; at the best, loss.atom_t1 has no unit, so -7 is short",
		"at 1 of 4 points; at the first, loss.atom_t2 has no unit, so 5 is short",
	}
	if got := tally.List(4); !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
}

func TestALaterWarningReplacesOneOfItsKind(t *testing.T) {
	got := Join([]string{"the DAC has 8 bits", "the step is 2 ns"}, []string{"the DAC has 8 bits: photons is 0.2"})
	if !slices.Equal(got, []string{"the step is 2 ns", "the DAC has 8 bits: photons is 0.2"}) {
		t.Errorf("got %q", got)
	}
}
