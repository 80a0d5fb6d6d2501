package constraint

import (
	"math/rand/v2"
	"testing"
)

func bitsOf(number, steps int) []bool {
	bits := make([]bool, steps)
	for i := range bits {
		bits[i] = number>>(steps-1-i)&1 == 1
	}
	return bits
}

func randomRules(rng *rand.Rand) *Rules {
	r := &Rules{Steps: 1 + rng.IntN(11), OnSteps: Any, MaxSwitches: Any, MinRun: 1 + rng.IntN(2)*rng.IntN(5)}
	if rng.IntN(3) > 0 {
		r.OnSteps = rng.IntN(r.Steps + 2)
	}
	if rng.IntN(2) > 0 {
		r.MaxSwitches = rng.IntN(5)
	}
	pulse := rng.IntN(2) * rng.IntN(7)
	lead := rng.IntN(pulse + 1)
	r.First, r.Inner, r.Last = max(r.MinRun, lead), max(r.MinRun, pulse), max(r.MinRun, pulse-lead)
	return r
}

// The automaton must accept exactly the prefixes of the sequences that the
// plain count of runs allows.
func TestNextIsExact(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for range 1500 {
		r := randomRules(rng)
		completable := map[[2]int]bool{} // length and value of a prefix
		for number := range 1 << r.Steps {
			allowed := r.Allows(bitsOf(number, r.Steps)) == nil
			for length := 1; length <= r.Steps && allowed; length++ {
				completable[[2]int{length, number >> (r.Steps - length)}] = true
			}
			if r.Free() && !allowed || r.Mirrored() && allowed && r.Allows(bitsOf(^number, r.Steps)) != nil {
				t.Fatalf("%+v: Free or Mirrored is wrong for %b", r, number)
			}
		}
		if err := r.Check(); (err == nil) != (len(completable) > 0) {
			t.Fatalf("%+v has %d prefixes, but Check gives %v", r, len(completable), err)
		} else if err != nil {
			continue
		}
		var visit func(s State, done, number int)
		visit = func(s State, done, number int) {
			for bit := 0; bit < 2 && done < r.Steps; bit++ {
				next, ok := r.Next(s, done, bit == 1)
				if ok != completable[[2]int{done + 1, 2*number + bit}] {
					t.Fatalf("%+v: Next gives %t after %v", r, ok, bitsOf(2*number+bit, done+1))
				} else if ok {
					visit(next, done+1, 2*number+bit)
				}
			}
		}
		visit(State{}, 0, 0)
		if err := r.Allows(r.Follow(func(int) bool { return rng.IntN(2) == 0 })); err != nil {
			t.Fatalf("%+v: Follow breaks a rule: %v", r, err)
		}
	}
}

func TestPrefixesIsTheRightSize(t *testing.T) {
	for _, r := range []Rules{
		{20, Any, Any, 1, 1, 1, 1}, {24, 6, Any, 1, 1, 1, 1}, {60, Any, Any, 5, 5, 5, 5},
		{100, Any, 2, 1, 1, 1, 1}, {60, 20, 5, 4, 4, 4, 4}, {30, Any, Any, 1, 2, 3, 1},
	} {
		level, count := map[State]float64{{}: 1}, 0.0
		for done := range r.Steps {
			next := map[State]float64{}
			for s, ways := range level {
				for _, bit := range []bool{true, false} {
					if child, ok := r.Next(s, done, bit); ok {
						next[child], count = next[child]+ways, count+ways
					}
				}
			}
			level = next
		}
		if ratio := r.Prefixes() / count; !(ratio > 0.3 && ratio < 3) {
			t.Errorf("%+v: estimated %g prefixes of %g", r, r.Prefixes(), count)
		}
	}
}
