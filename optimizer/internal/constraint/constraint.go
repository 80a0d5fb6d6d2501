// Package constraint is the automaton that tells which bits may follow a prefix.
//
// It is exact: [Rules.Next] accepts a bit if and only if the longer prefix can
// still be completed to a whole sequence that keeps every rule. A search that
// follows it never meets a dead end, and never loses a feasible sequence.
package constraint

import (
	"errors"
	"fmt"
)

// Any is the value of OnSteps or MaxSwitches that sets no limit.
const Any = -1

// Rules limit the sequences of Steps bits. All lengths are in steps.
type Rules struct {
	Steps       int
	OnSteps     int // exactly this many ones, or Any
	MaxSwitches int // or Any
	// MinRun bounds every run. Room for a gate at each switch can ask for more:
	// First before the first switch, Inner between two, and Last after the last.
	// MinRun ≤ First, Last ≤ Inner, and all are at least 1.
	MinRun, First, Inner, Last int
}

// State is all that the rules remember of a prefix. The zero value is the empty
// prefix. Prefixes of one length with equal states have the same completions.
type State struct {
	Ones     int32 // counted only under OnSteps
	Switches int32 // counted only under MaxSwitches
	Owed     int32 // steps that the current run must still last before a switch
	Bit      bool  // the last bit
}

// Free reports whether every sequence is allowed.
func (r *Rules) Free() bool {
	return r.OnSteps == Any && r.MaxSwitches == Any && max(r.First, r.Inner, r.Last) <= 1
}

// Mirrored reports whether the complement of an allowed sequence is allowed.
func (r *Rules) Mirrored() bool {
	return r.OnSteps == Any || 2*r.OnSteps == r.Steps
}

// Next appends bit to a prefix of done bits, and reports whether the result can
// be completed. The rules must have passed [Rules.Check].
func (r *Rules) Next(s State, done int, bit bool) (State, bool) {
	switch {
	case done == 0:
		s.Owed = int32(r.First - 1)
	case bit == s.Bit:
		s.Owed = max(s.Owed-1, 0)
	case s.Owed > 0 || r.Steps-done < r.Last || int(s.Switches) == r.MaxSwitches:
		return s, false
	default:
		s.Owed = int32(r.Inner - 1)
		if r.MaxSwitches != Any {
			s.Switches++
		}
	}
	s.Bit = bit
	if r.OnSteps == Any {
		return s, true // the current run can always last to the end
	}
	if bit {
		s.Ones++
	}
	return s, r.countFits(s, done+1)
}

// countFits reports whether the ones that are still due can be placed. If any
// completion works, so does the one that spends the current bit first and then
// switches once: merging runs only lengthens them, and Last ≤ Inner.
func (r *Rules) countFits(s State, done int) bool {
	same := r.OnSteps - int(s.Ones)
	other := r.Steps - done - same
	if !s.Bit {
		same, other = other, same
	}
	if same < 0 || other < 0 {
		return false
	}
	return other == 0 || other >= r.Last && same >= int(s.Owed) && int(s.Switches) != r.MaxSwitches
}

// Check says why no sequence keeps the rules, or returns nil if one does.
func (r *Rules) Check() error {
	if r.MinRun > r.Steps {
		return fmt.Errorf("min_run is longer than all %d steps together", r.Steps)
	}
	if r.OnSteps > r.Steps {
		return fmt.Errorf("on_steps is %d, but there are only %d steps", r.OnSteps, r.Steps)
	}
	_, on := r.Next(State{}, 0, true)
	_, off := r.Next(State{}, 0, false)
	if on || off {
		return nil
	}
	split := fmt.Sprintf("on_steps = %d of %d steps", r.OnSteps, r.Steps)
	switch {
	case r.MaxSwitches == 0:
		return errors.New(split + " needs a switch, but max_switches is 0")
	case min(r.OnSteps, r.Steps-r.OnSteps) < r.MinRun:
		return fmt.Errorf("%s leaves a run of at most %d, but min_run is %d steps",
			split, min(r.OnSteps, r.Steps-r.OnSteps), r.MinRun)
	}
	return fmt.Errorf("%s leaves no room for a σz pulse, which needs %d steps before its edge and %d after",
		split, r.First, r.Last)
}

// Allows says which rule the bits break, or returns nil.
func (r *Rules) Allows(bits []bool) error {
	if len(bits) != r.Steps {
		return fmt.Errorf("there are %d bits for %d steps", len(bits), r.Steps)
	}
	ones, runs := 0, 0
	for start, end := 0, 0; start < len(bits); start = end {
		for end < len(bits) && bits[end] == bits[start] {
			end++
		}
		if err := r.allowsRun(start, end); err != nil {
			return err
		}
		runs++
		if bits[start] {
			ones += end - start
		}
	}
	if r.OnSteps != Any && ones != r.OnSteps {
		return fmt.Errorf("the bits have %d ones, but on_steps is %d", ones, r.OnSteps)
	}
	if r.MaxSwitches != Any && runs-1 > r.MaxSwitches {
		return fmt.Errorf("the bits switch %d times, but max_switches is %d", runs-1, r.MaxSwitches)
	}
	return nil
}

func (r *Rules) allowsRun(start, end int) error {
	need := r.Inner
	switch {
	case start == 0 && end == r.Steps:
		need = r.MinRun
	case start == 0:
		need = r.First
	case end == r.Steps:
		need = r.Last
	}
	switch length := end - start; {
	case length < r.MinRun:
		return fmt.Errorf("the run from bit %d lasts %d steps, but min_run is %d steps", start+1, length, r.MinRun)
	case length < need:
		return fmt.Errorf("the run from bit %d lasts %d steps, but the σz pulses need %d", start+1, length, need)
	}
	return nil
}

// Follow returns the allowed sequence that takes wish(i) as bit i wherever it can.
func (r *Rules) Follow(wish func(i int) bool) []bool {
	bits := make([]bool, r.Steps)
	var s State
	for i := range bits {
		bits[i] = wish(i)
		next, ok := r.Next(s, i, bits[i])
		if !ok {
			bits[i] = !bits[i]
			next, _ = r.Next(s, i, bits[i])
		}
		s = next
	}
	return bits
}
