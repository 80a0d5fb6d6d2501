package sequencer

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/casimir/casimir/sim/line"
)

type (
	// Settling is the slow distortion of a line.
	Settling = line.Settling
	// Term is one exponential of a [Settling].
	Term = line.Term
)

// Filters are an instrument's own, each given as the settling that it undoes, in the set-up's unit of time. Nil is none.
type Filters struct{ Coupler, Z *Settling }

// Filters returns those that the set-up needs. They are a cascade wherever the line can be written as one.
func (s Setup) Filters() (filters Filters) {
	if s.Predistortion() != InInstrument {
		return filters
	}
	filters.Coupler = s.filterFor(s.Device.Settling)
	if s.Pulsed() {
		filters.Z = s.filterFor(s.Device.ZSettling)
	}
	return filters
}

func (s Setup) filterFor(settling *Settling) *Settling {
	cascade, ok := settling.AsCascade()
	if settling == nil || !ok {
		return settling
	}
	cascade.Terms = slices.DeleteFunc(cascade.Terms, func(term Term) bool { return math.Abs(term.Amplitude) < 1e-12 })
	// The fastest decay of a stage in samples: 6 ns on a Qblox QCM, and a sixteenth in each sample on an HDAWG.
	fastest := map[string]float64{"qblox": 6.02, "seqc": 15.51}[s.Device.Format] / s.Device.SampleRate
	for i, term := range cascade.Terms {
		// A stage that is a little too fast is slowed down. It keeps its gain at 2·ω_c, the frequency that makes the photons.
		if decay := (1 + term.Amplitude) * term.Time; decay < fastest && decay >= fastest/2 {
			pump := 2 * s.unit()
			gain := math.Hypot(1, pump*term.Time) / math.Hypot(1, pump*decay) * math.Hypot(1, pump*fastest)
			time := math.Sqrt(gain*gain-1) / pump
			cascade.Terms[i] = Term{Amplitude: fastest/time - 1, Time: time}
		}
	}
	// The stages that lower an edge come first, so that none goes further than the last.
	slices.SortStableFunc(cascade.Terms, func(a, b Term) int { return cmp.Compare(max(b.Amplitude, 0), max(a.Amplitude, 0)) })
	return cascade
}

// compareFilters holds a file's filters to the set-up's by their step responses, which do not depend on their form.
func (s Setup) compareFilters(got Filters) error {
	want := s.Filters()
	return cmp.Or(s.compareFilter("coupler", got.Coupler, want.Coupler), s.compareFilter("z", got.Z, want.Z))
}

func (s Setup) compareFilter(name string, got, want *Settling) error {
	const tolerance = 1e-7
	for _, term := range slices.Concat([]Term{{}}, got.AsSum().Terms, want.AsSum().Terms) {
		a, b := line.NewFilter(0, got).StepResponse(term.Time), line.NewFilter(0, want).StepResponse(term.Time)
		if !within(a-b, -tolerance, tolerance) {
			return fmt.Errorf("the %s line's filter is for a step response of %.8g after %s, not %.8g", name, a, s.FormatTime(term.Time), b)
		}
	}
	return nil
}
