package job

import (
	"fmt"
	"math"

	"github.com/casimir/casimir/daemon/job/internal/units"
)

// Beyond these sizes in cavity units, a value is taken for a slip of units.
const (
	highestFrequency = 1e3
	lowestFrequency  = 1e-6 // for one that has a unit, since a bare one is hardly a slip
	highestRate      = 1e5
	shortestTotal    = 1e-3
	shortestLifetime = 1e-2
	shortestDetail   = 1e-5 // a step, an edge, a delay
)

// scale converts a job's quantities to cavity units. It keeps the first fault,
// so that a table is read key by key and checked once.
type scale struct {
	cavity float64 // ω_c in rad/s; 0 where there is no physical cavity
	err    error
}

// parsed is zero for a key that is left out. The job's decoder has accepted all others.
func (q Quantity) parsed() units.Quantity {
	if q == "" {
		return units.Quantity{}
	}
	parsed, _ := units.Parse(string(q))
	return parsed
}

func (s *scale) refuse(field, format string, args ...any) {
	if s.err == nil {
		s.err = errorf(InvalidJob, field, format, args...)
	}
}

func (s *scale) setCavity(text Quantity) {
	const field = "model.cavity"
	switch q := text.parsed(); {
	case text == "" || text == "1":
	case q.Value <= 0:
		s.refuse(field, `must be above 0, as in "25 MHz"`)
	case q.Unit.Dimension == units.Bare && q.Value >= highestFrequency:
		s.refuse(field, "%s has no unit: write %q, or leave the key out to work in cavity units", text, units.Handy(q.Value, units.Frequency))
	case q.Unit.Dimension == units.Bare:
		s.refuse(field, `%s has no unit: write "%[1]s MHz" or "%[1]s GHz", or leave the key out to work in cavity units`, text)
	default:
		if s.cavity = s.angular(field, q); s.cavity < 1e-3 || s.cavity > 1e18 {
			s.refuse(field, "%s is no cavity's frequency: check the unit", text)
		}
	}
}

func (s *scale) angular(field string, q units.Quantity) float64 {
	switch q.Unit.Dimension {
	case units.Frequency:
		return 2 * math.Pi * q.Base()
	case units.Angular:
		return q.Base()
	}
	s.refuse(field, "%q is not a frequency: use Hz to GHz, or rad/s", q)
	return 0
}

// physical reports whether q has a unit that can be converted.
func (s *scale) physical(field string, q units.Quantity) bool {
	if q.Unit.Dimension != units.Bare && s.cavity == 0 {
		s.refuse(field, `%q has a unit, but the cavity has none: set model.cavity, as in "25 MHz", or give a bare number in cavity units`, q)
	}
	return q.Unit.Dimension != units.Bare && s.cavity != 0
}

func (s *scale) slip(field string, q units.Quantity, meant units.Dimension) {
	advice := ""
	if s.cavity == 0 {
		advice = ", with a unit on model.cavity too"
	}
	s.refuse(field, "%s looks like a slip of units, since a bare number is in cavity units: did you mean %q%s?",
		q, units.Handy(q.Value, meant).Rounded(12), advice)
}

// shift reads a frequency of either sign.
func (s *scale) shift(field string, text Quantity) float64 {
	q := text.parsed()
	if !s.physical(field, q) {
		if math.Abs(q.Value) > highestFrequency {
			s.slip(field, q, units.Frequency)
		}
		return q.Value
	}
	value := s.angular(field, q) / s.cavity
	if math.Abs(value) > highestFrequency {
		s.refuse(field, "%s is %.3g times the cavity's frequency: check the unit of both", text, value)
	}
	return value
}

func (s *scale) frequency(field string, text Quantity) float64 {
	value := s.shift(field, text)
	if value < 0 {
		s.refuse(field, "must not be negative: give its size")
	}
	if value > 0 && value < lowestFrequency && text.parsed().Unit.Dimension != units.Bare {
		s.refuse(field, "%s is only %.3g of the cavity's frequency: check the unit of both", text, value)
	}
	return value
}

// duration reads a time that is 0, or at least shortest.
func (s *scale) duration(field string, text Quantity, shortest float64) float64 {
	q := text.parsed()
	value, physical := q.Value, s.physical(field, q)
	if physical {
		value = q.Base() * s.cavity
	}
	switch {
	case physical && q.Unit.Dimension != units.Time:
		s.refuse(field, "%q is not a time: use ps to s", q)
	case value < 0:
		s.refuse(field, "%s is negative: give a time above 0", text)
	case value == 0 || value >= shortest:
	case physical:
		s.refuse(field, "%s is only %.3g of the cavity's period: check the unit of both", text, value/(2*math.Pi))
	default:
		s.slip(field, q, units.Time)
	}
	return value
}

// span is a duration that is not 0, if it is given.
func (s *scale) span(field string, text Quantity, shortest float64) float64 {
	value := s.duration(field, text, shortest)
	if text != "" && value == 0 {
		s.refuse(field, "must be above 0")
	}
	return value
}

// rate reads samples per second, or per 1/ω_c with no physical cavity. Hz counts samples here, with no 2π.
func (s *scale) rate(field string, text Quantity) float64 {
	q := text.parsed()
	physical := s.physical(field, q)
	switch {
	case q.Value <= 0:
		s.refuse(field, `must be above 0, as in "1 GS/s"`)
	case physical && q.Unit.Dimension != units.Frequency && q.Unit.Dimension != units.Rate:
		s.refuse(field, "%q is not a sample rate: use S/s to GS/s, or Hz to GHz", q)
	case physical:
		return q.Base()
	case q.Value > highestRate:
		s.slip(field, q, units.Rate)
	}
	return q.Value * s.perSecond()
}

// perSecond is how many cavity units of time make one of package sequencer's.
func (s *scale) perSecond() float64 {
	if s.cavity == 0 {
		return 1
	}
	return s.cavity
}

// write spells a time in cavity units as a user would: in seconds if the cavity is physical.
func (s *scale) write(time float64, digits int) Quantity {
	q := units.Quantity{Value: time}
	if s.cavity != 0 {
		q = units.Handy(time/s.cavity, units.Time)
	}
	return Quantity(q.Rounded(digits).String())
}

// writeRate spells samples per 1/ω_c, rounded up.
func (s *scale) writeRate(rate float64) string {
	rate *= s.perSecond()
	last := math.Pow10(int(math.Floor(math.Log10(rate))) - 3)
	rate = math.Ceil(rate/last-1e-9) * last
	if s.cavity == 0 {
		return fmt.Sprintf("%.4g", rate)
	}
	return units.Handy(rate, units.Rate).Rounded(4).String()
}
