package keys

import (
	"fmt"
	"math"
	"slices"

	"github.com/casimir/casimir/daemon/job/internal/fault"
	"github.com/casimir/casimir/daemon/job/internal/units"
)

// Beyond these sizes in cavity units, a value is taken for a slip of units.
const (
	highestFrequency = 1e3
	lowestFrequency  = 1e-6 // for one that has a unit, since a bare one is hardly a slip
	highestRate      = 1e5

	ShortestTotal    = 1e-3
	ShortestLifetime = 1e-2
	ShortestDetail   = 1e-5 // a step, a rise time, a delay
)

const unitAdvice = ": write the unit that you mean"

// Reader converts the values of a Set, which it never changes, to cavity units. It keeps
// the first fault, so that a table is read key by key and checked once.
type Reader struct {
	Set
	Scale  units.Scale
	Filled Values // the defaults that were taken, and the values that were moved
	Err    error  // the first fault

	warnings, bare []string
}

// Or is the key's value. If that is left out it is fallback, which is then recorded in Filled.
func Or[T any](r *Reader, key string, fallback T) T {
	if r.Has(key) {
		return Get[T](r.Set, key)
	}
	r.Filled[key] = fallback
	return fallback
}

// Fail records err, unless it is nil or there was a fault before. It reports whether there is any.
func (r *Reader) Fail(err error) bool {
	if r.Err == nil {
		r.Err = err
	}
	return r.Err != nil
}

// Refuse records that the key's value is invalid.
func (r *Reader) Refuse(key, format string, args ...any) {
	r.Fail(fault.New(fault.Invalid, key, format, args...))
}

// Warn records a warning.
func (r *Reader) Warn(format string, args ...any) {
	r.warnings = append(r.warnings, fmt.Sprintf(format, args...))
}

// Warnings ends with one for each time or frequency that was read without a unit, where the cavity has one.
func (r *Reader) Warnings() []string {
	return slices.Concat(r.warnings, slices.Sorted(slices.Values(r.bare)))
}

func (r *Reader) isBare(q units.Quantity) bool {
	return r.Scale != 0 && q.Unit.Dimension == units.Bare && q.Value != 0
}

// Cavity reads model.cavity, by which all other values are measured.
func (r *Reader) Cavity() units.Scale {
	const key = "model.cavity"
	switch q := r.Quantity(key); {
	case !r.Has(key) || q == units.Quantity{Value: 1}:
	case q.Value <= 0:
		r.Refuse(key, `must be above 0, as in "25 MHz"`)
	case q.Unit.Dimension == units.Bare && q.Value >= highestFrequency:
		r.Refuse(key, "%s has no unit: write %q, or leave the key out to work in cavity units", q, units.Handy(q.Value, units.Frequency))
	case q.Unit.Dimension == units.Bare:
		r.Refuse(key, `%s has no unit: write "%[1]s MHz" or "%[1]s GHz", or leave the key out to work in cavity units`, q)
	default:
		cavity := r.angular(key, q)
		if cavity < 1e-3 || cavity > 1e18 {
			r.Refuse(key, "%s is no cavity's frequency: check the unit", q)
		}
		return units.Scale(cavity)
	}
	return 0
}

func (r *Reader) angular(key string, q units.Quantity) float64 {
	switch q.Unit.Dimension {
	case units.Frequency:
		return 2 * math.Pi * q.Base()
	case units.Angular:
		return q.Base()
	}
	r.Refuse(key, "%q is not a frequency: use Hz to GHz, or rad/s", q)
	return 0
}

// physical reports whether q has a unit that can be converted.
func (r *Reader) physical(key string, q units.Quantity) bool {
	if q.Unit.Dimension != units.Bare && r.Scale == 0 {
		r.Refuse(key, `%q has a unit, but the cavity has none: set model.cavity, as in "25 MHz", or give a bare number in cavity units`, q)
	}
	return q.Unit.Dimension != units.Bare && r.Scale != 0
}

func (r *Reader) refuseSlip(key string, q units.Quantity, meant units.Dimension) {
	advice := ""
	if r.Scale == 0 {
		advice = ", with a unit on model.cavity too"
	}
	r.Refuse(key, "%s looks like a slip of units, since a bare number is in cavity units: did you mean %q%s?",
		q, units.Handy(q.Value, meant).Rounded(12), advice)
}

// Shift reads a frequency of either sign.
func (r *Reader) Shift(key string) float64 {
	q := r.Quantity(key)
	if r.isBare(q) {
		r.bare = append(r.bare, fmt.Sprintf("%s has no unit, so it means %s times the cavity's frequency, %s"+unitAdvice,
			key, q, units.Handy(q.Value*float64(r.Scale)/(2*math.Pi), units.Frequency).Rounded(3)))
	}
	if !r.physical(key, q) {
		if math.Abs(q.Value) > highestFrequency {
			r.refuseSlip(key, q, units.Frequency)
		}
		return q.Value
	}
	value := r.angular(key, q) / float64(r.Scale)
	if math.Abs(value) > highestFrequency {
		r.Refuse(key, "%s is %.3g times the cavity's frequency: check the unit of both", q, value)
	}
	return value
}

// Frequency reads one that is 0 or more.
func (r *Reader) Frequency(key string) float64 {
	q, value := r.Quantity(key), r.Shift(key)
	if value < 0 {
		r.Refuse(key, "must not be negative: give its size")
	}
	if value > 0 && value < lowestFrequency && q.Unit.Dimension != units.Bare {
		r.Refuse(key, "%s is only %.3g of the cavity's frequency: check the unit of both", q, value)
	}
	return value
}

// Convert turns a time of either sign that belongs to the key into cavity units. Its size must be 0, or at least shortest.
func (r *Reader) Convert(key string, q units.Quantity, shortest float64) float64 {
	value, physical := q.Value, r.physical(key, q)
	if physical {
		value = q.Base() * float64(r.Scale)
	}
	switch {
	case physical && q.Unit.Dimension != units.Time:
		r.Refuse(key, "%q is not a time: use ps to s", q)
	case value == 0 || math.Abs(value) >= shortest:
	case physical:
		r.Refuse(key, "%s is only %.3g of the cavity's period: check the unit of both", q, value/(2*math.Pi))
	default:
		r.refuseSlip(key, q, units.Time)
	}
	return value
}

// Offset reads a time of either sign.
func (r *Reader) Offset(key string, shortest float64) float64 {
	q := r.Quantity(key)
	if r.isBare(q) {
		r.bare = append(r.bare, fmt.Sprintf("%s has no unit, so %s is in 1/ω_c and means %s"+unitAdvice, key, q, r.Scale.Time(q.Value, 3)))
	}
	return r.Convert(key, q, shortest)
}

// Duration reads a time that is 0 or more.
func (r *Reader) Duration(key string, shortest float64) float64 {
	if q := r.Quantity(key); q.Value < 0 {
		r.Refuse(key, "%s is negative: give a time above 0", q)
	}
	return r.Offset(key, shortest)
}

// Span reads a time that is above 0 if it is given.
func (r *Reader) Span(key string, shortest float64) float64 {
	value := r.Duration(key, shortest)
	if r.Has(key) && value == 0 {
		r.Refuse(key, "must be above 0")
	}
	return value
}

// Rate reads samples per second, or per 1/ω_c where there are no seconds. Hz counts samples here, with no 2π.
func (r *Reader) Rate(key string) float64 {
	q := r.Quantity(key)
	switch physical := r.physical(key, q); {
	case q.Value <= 0:
		r.Refuse(key, `must be above 0, as in "1 GS/s"`)
	case physical && q.Unit.Dimension != units.Frequency && q.Unit.Dimension != units.Rate:
		r.Refuse(key, "%q is not a sample rate: use S/s to GS/s, or Hz to GHz", q)
	case physical:
		return q.Base()
	case q.Value > highestRate:
		r.refuseSlip(key, q, units.Rate)
	case r.isBare(q):
		r.bare = append(r.bare, fmt.Sprintf("%s has no unit, so %s is per 1/ω_c and means %s"+unitAdvice, key, q, r.Scale.Rate(q.Value)))
	}
	return q.Value * r.Scale.PerSecond()
}
