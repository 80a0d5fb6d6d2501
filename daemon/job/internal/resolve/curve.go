package resolve

import (
	"cmp"
	"errors"
	"math"
	"slices"

	"github.com/casimir/casimir/daemon/job/internal/fault"
	"github.com/casimir/casimir/daemon/job/internal/keys"
	"github.com/casimir/casimir/daemon/job/internal/tables"
	"github.com/casimir/casimir/daemon/job/internal/units"
	"github.com/casimir/casimir/sequencer"
	"github.com/casimir/casimir/sim"
	"github.com/casimir/casimir/sim/line"
)

const curveKey = "device.coupler_curve"

// readCurve gives the device its coupler's curve, and the levels that follow from it.
func readCurve(r *keys.Reader, d *sequencer.Device) {
	for _, key := range []string{"device.residual_coupling", "device.atom_shift", "device.cavity_shift"} {
		if r.Has(key) {
			r.Refuse(key, "cannot be combined with device.coupler_curve, whose columns take its place: leave one of them out")
		}
	}
	points, perSecond := tables.Curve(r, curveKey), r.Scale.PerSecond()
	for i, p := range points {
		if p.CavityShift <= -1 {
			r.Refuse(curveKey, "at the level %g, cavity_shift takes the cavity's frequency to zero or below: check its unit", p.Level)
		}
		points[i] = line.Point{Level: p.Level, Coupling: p.Coupling * perSecond, AtomShift: p.AtomShift * perSecond, CavityShift: p.CavityShift * perSecond}
	}
	curve, err := line.NewCurve(points)
	if err != nil {
		r.Refuse(curveKey, "%v", err)
		return
	}
	low, high := curve.Range()
	if low >= 1 || high <= -1 {
		r.Refuse(curveKey, "its levels, %g to %g, are all beyond full scale: give them as fractions of it, or in volts with device.full_scale", low, high)
	}
	for _, key := range []string{"device.on_level", "device.off_level"} {
		if level := r.Float(key); r.Has(key) && (level < low || level > high) {
			r.Refuse(key, "%g is outside device.coupler_curve, which covers %g to %g: move the level, or extend the table", level, low, high)
		}
	}
	if r.Err != nil {
		return
	}
	c := coupler{curve, []float64{max(low, -1)}}
	for _, p := range points {
		if p.Level > c.levels[0] && p.Level < min(high, 1) {
			c.levels = append(c.levels, p.Level)
		}
	}
	c.levels = append(c.levels, min(high, 1))
	d.Curve, d.OffLevel = curve, keys.Or(r, "device.off_level", c.weakest(r.Float("device.on_level")))
	if !r.Has("device.on_level") && r.Has("model.coupling") {
		d.OnLevel = keys.Or(r, "device.on_level", c.onLevel(r, d.OffLevel))
	}
}

// frequency gives one in cavity units as a user would write it, to so many digits.
func frequency(scale units.Scale, value float64, digits int) units.Quantity {
	if scale == 0 {
		return units.Quantity{Value: value}.Rounded(digits)
	}
	return units.Handy(value*float64(scale)/(2*math.Pi), units.Frequency).Rounded(digits)
}

// coupler is a curve, and the levels within full scale between which its coupling only rises or only falls.
type coupler struct {
	*line.Curve
	levels []float64
}

func (c coupler) strength(level float64) float64 { return math.Abs(c.At(level).Coupling) }

// levelsOf finds every level with this coupling, by bisection.
func (c coupler) levelsOf(coupling float64) (found []float64) {
	// A point of the table counts although the conversion of units has left it a rounding error.
	excess := func(level float64) float64 {
		if excess := c.At(level).Coupling - coupling; math.Abs(excess) > 1e-13*math.Abs(coupling) {
			return excess
		}
		return 0
	}
	for i, high := range c.levels {
		if low := c.levels[max(i-1, 0)]; excess(high) == 0 {
			found = append(found, high)
		} else if excess(low)*excess(high) < 0 {
			for range 60 {
				if middle := (low + high) / 2; excess(low)*excess(middle) > 0 {
					low = middle
				} else {
					high = middle
				}
			}
			found = append(found, math.Round(high*1e12)/1e12+0)
		}
	}
	return found
}

func nearest(levels []float64, to float64) float64 {
	return slices.MinFunc(levels, func(a, b float64) int { return cmp.Compare(math.Abs(a-to), math.Abs(b-to)) })
}

// weakest is the level with the least coupling; of several, the one nearest to another level.
func (c coupler) weakest(near float64) float64 {
	if zeros := c.levelsOf(0); zeros != nil {
		return nearest(zeros, near)
	}
	least := slices.MinFunc(c.levels, func(a, b float64) int { return cmp.Compare(c.strength(a), c.strength(b)) })
	return nearest(c.levelsOf(c.At(least).Coupling), near)
}

// onLevel gives model.coupling with the least swing. The sign of g makes no difference to the photons, so −g serves where g is not on the curve.
func (c coupler) onLevel(r *keys.Reader, off float64) float64 {
	wanted := r.Frequency("model.coupling") * r.Scale.PerSecond()
	for _, sign := range []float64{1, -1} {
		if levels := c.levelsOf(sign * wanted); levels != nil {
			return nearest(levels, off)
		}
	}
	closest := slices.MinFunc(c.levels, func(a, b float64) int {
		return cmp.Compare(math.Abs(c.strength(a)-wanted), math.Abs(c.strength(b)-wanted))
	})
	r.Refuse("model.coupling", "device.coupler_curve never reaches %s within full scale; the closest is %s, at the level %g: change the coupling, or extend the table",
		r.Text("model.coupling"), frequency(r.Scale, c.strength(closest)/r.Scale.PerSecond(), 6), closest)
	return 0
}

// readCoupling takes g from the device's curve if there is one.
func readCoupling(r *keys.Reader, d *sequencer.Device) float64 {
	const key = "model.coupling"
	given := r.Frequency(key)
	if d == nil || d.Curve == nil {
		return given
	}
	g := math.Abs(d.Curve.At(d.OnLevel).Coupling) / r.Scale.PerSecond()
	if !r.Has(key) {
		r.Filled[key] = frequency(r.Scale, g, filledDigits).String()
	} else if math.Abs(given-g) > LevelSlack*g {
		r.Refuse(key, "is %s, but device.coupler_curve has %s at on_level %g: leave out one of the two keys, and Casimir finds it from the other",
			r.Text(key), frequency(r.Scale, g, 6), d.OnLevel)
	}
	return g
}

// checkCurve refuses a job whose coupler line may go where the curve says nothing. A search is held to the worst schedule.
func checkCurve(x *Experiment) error {
	const slack = 1e-3 // of the swing, as package line allows
	d := x.Setup.Device
	if d == nil || d.Curve == nil {
		return nil
	}
	control := x.Control
	lowest, highest := line.NewFilter(control.Line.Tau, control.Line.Settling).
		Range(min(control.Low, control.High, control.Idle), max(control.Low, control.High, control.Idle), x.Total()+control.ReadoutDelay)
	first, last := control.Line.Curve.Range()
	canLeave := lowest < first-slack || highest > last+slack
	leaves := func(s sim.Schedule) bool {
		q, err := x.Sequence(s)
		return err == nil && errors.Is(sim.Check(x.Problem.Model, q.Drive(), sim.Options{}), line.ErrOffCurve)
	}
	fixed := !x.Searches() && !x.Settings.Refine
	low, high := d.Curve.Range()
	one, other := d.OffLevel+lowest*(d.OnLevel-d.OffLevel), d.OffLevel+highest*(d.OnLevel-d.OffLevel)
	switch {
	case canLeave && (!fixed || leaves(x.Given)):
		return fault.New(fault.Invalid, curveKey, "it covers the levels %g to %g, but the coupler line can go from %.4g to %.4g: "+
			"extend the table, or move on_level and off_level inward", low, high, min(one, other), max(one, other))
	case x.Setup.Predistorted() && (fixed && leaves(x.Given) || !fixed && leaves(x.squareWave(x.Total()/4))):
		return fault.New(fault.Invalid, curveKey, "it covers the levels %g to %g, but between samples a predistorted line ripples a little past %.4g and %.4g: "+
			"add a row beyond them, or give the line's rise_time", low, high, min(one, other), max(one, other))
	}
	return nil
}
