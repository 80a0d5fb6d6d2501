package job

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"reflect"
	"slices"
	"strings"

	"github.com/casimir/casimir/daemon/job/internal/calibrate"
	"github.com/casimir/casimir/daemon/job/internal/document"
	"github.com/casimir/casimir/daemon/job/internal/keys"
	"github.com/casimir/casimir/daemon/job/internal/resolve"
	"github.com/casimir/casimir/daemon/job/internal/units"
	"github.com/casimir/casimir/sequencer"
	"github.com/casimir/casimir/sim"
)

// instrumentSettings are the numbers of a device that a lab chooses and does not measure, each with what to free in its place.
var instrumentSettings = map[string]string{
	"device.sample_rate": "model.cavity", "device.full_scale": "model.coupling", "device.shortest_run": "device.rise_time",
	"device.off_level": "device.residual_coupling", "device.z_off_level": "model.atom", "device.z_duration": "device.z_level",
}

// delaySigns give the way in which each delay moves the z line against the coupler line.
var delaySigns = map[string]float64{"device.z_delay": 1, "device.coupler_delay": -1}

func isPhysical(key string) bool {
	field, known := jobKeys().Field(key)
	table, _, _ := strings.Cut(key, ".")
	return known && slices.Contains([]string{"model", "loss", "device"}, table) &&
		slices.Contains([]reflect.Type{reflect.TypeFor[Quantity](), reflect.TypeFor[float64](), reflect.TypeFor[*float64]()}, field.Type)
}

func checkFreeKey(key string) error {
	if other, is := instrumentSettings[key]; is {
		return fmt.Errorf("is a setting of the instrument, which decides what a probe plays: free %s in its place", other)
	}
	if isPhysical(key) {
		return nil
	}
	known := slices.DeleteFunc(slices.Collect(maps.Keys(jobKeys())), func(key string) bool { return !isPhysical(key) })
	return fmt.Errorf("is no measured number of the model, the loss or the device: did you mean %q?",
		document.Nearest(key, slices.Values(append(known, "device.settling.0.amplitude", "device.settling.0.time"))))
}

// freeValue is one key that is fitted.
type freeValue struct {
	key    string
	centre units.Quantity // the job's own
	reach  float64        // to either side, in the unit of centre
}

// at gives the value for a coordinate from −1 to 1.
func (v freeValue) at(x float64) units.Quantity {
	return units.Quantity{Value: v.centre.Value + x*v.reach, Unit: v.centre.Unit}
}

func (v freeValue) parameter(x, sigma float64) Parameter {
	width := units.Quantity{Value: sigma * v.reach, Unit: v.centre.Unit}
	return Parameter{v.key, Quantity(v.at(x).Rounded(12).String()), Quantity(width.Rounded(3).String())}
}

// family is a job at every point of its ranges. The job has its defaults filled in, so that its step and total stay as they are.
type family struct {
	job  Job // without its calibration
	own  *resolve.Experiment
	free []freeValue
}

func newFamily(j Job, own *resolve.Experiment, free Free) (f family, err error) {
	f = family{job: j, own: own}
	for _, key := range slices.Sorted(maps.Keys(free)) {
		value, err := f.freeValue(key, string(free[key]))
		if err != nil {
			return f, errorf(InvalidJob, "calibrate.free."+key, "%v", err)
		}
		f.free = append(f.free, value)
	}
	for i, value := range f.free {
		for _, end := range []float64{-1, 1} {
			point := make([]float64, len(f.free))
			point[i] = end
			if _, err := f.experiment(point); err != nil {
				return f, errorf(InvalidJob, "calibrate.free."+value.key, "the range reaches %s, which is refused (%v): narrow it", value.at(end).Rounded(6), AsError(err))
			}
		}
	}
	return f, nil
}

func (f family) freeValue(key, width string) (freeValue, error) {
	set := f.job.keys()
	field, _ := jobKeys().Field(key)
	v := freeValue{key: key}
	switch curved := f.job.Device.CouplerCurve != nil; {
	case !set.Holds(key):
		return v, errors.New("the device has no such term: terms are counted from 0")
	case strings.HasPrefix(key, "device.") && f.own.Setup.Device == nil:
		return v, errors.New("the job has no device: give it one, with a value for this key")
	case curved && key == "device.on_level":
		return v, errors.New("with a coupler curve it is a setting of the instrument: free model.coupling, which scales the curve")
	case curved && key == "model.coupling":
		v.centre.Value = f.own.Problem.Model.Coupling
		if f.own.Scale != 0 {
			v.centre = units.Handy(v.centre.Value*float64(f.own.Scale)/(2*math.Pi), units.Frequency)
		}
	case field.Type == reflect.TypeFor[Quantity]():
		v.centre = set.Quantity(key)
	default:
		v.centre.Value = set.Float(key)
	}
	share, notRelative := units.Number(width)
	absolute := units.Of(width)
	if notRelative != nil && v.centre.Value == 0 && field.Type == reflect.TypeFor[Quantity]() {
		v.centre.Unit = absolute.Unit
	}
	if volts := units.Of(string(f.job.Device.FullScale)).Base(); absolute.Unit.Dimension == units.Voltage && volts > 0 && strings.HasSuffix(key, "_level") {
		absolute = units.Quantity{Value: absolute.Base() / volts} // The level has become a fraction of full scale.
	}
	if v.reach = share * math.Abs(v.centre.Value); notRelative != nil {
		v.reach = v.centre.Unit.In(absolute.Base()).Value
	}
	_, isDelay := delaySigns[key]
	switch {
	case notRelative != nil && absolute.Unit.Dimension != v.centre.Unit.Dimension:
		return v, fmt.Errorf("%s is no range for the job's %s: give it in %%, or in the same kind of unit", width, v.centre)
	case v.reach == 0 || math.IsInf(v.centre.Value, 0):
		return v, errors.New("the job has no value for the range to be a share of: give the key your best guess, or for a delay or a shift a range with a unit")
	case v.reach >= math.Abs(v.centre.Value) && (strings.HasPrefix(key, "model.") || field.Tag.Get("bare") == "1/ω_c" && !isDelay):
		return v, fmt.Errorf("the range around %s reaches 0: narrow it, and put the job's value in its middle", v.centre)
	case isDelay && f.own.Setup.Predistortion() == sequencer.InInstrument:
		return v, errors.New(`an instrument's filters are simulated on whole samples, which hides a small delay: calibrate it with predistortion = "samples"`)
	case key == "model.cavity":
		return v, f.checkUnits()
	}
	return v, nil
}

// checkUnits makes sure that no value is measured by the cavity's frequency, and so would move with it.
func (f family) checkUnits() error {
	if f.own.Scale == 0 {
		return errors.New(`without a unit the cavity is what everything else is measured by: give the job in physical units, as in "25 MHz" and "96 ns"`)
	}
	set, all := f.job.keys(), slices.Sorted(maps.Keys(jobKeys()))
	for _, list := range []string{"device.settling", "device.z_settling"} {
		for i := range set.Len(list) {
			all = append(all, fmt.Sprintf("%s.%d.time", list, i))
		}
	}
	for _, key := range all {
		field, _ := jobKeys().Field(key)
		var texts []string
		switch {
		case !strings.Contains(field.Tag.Get("bare"), "ω_c"):
		case field.Type == reflect.TypeFor[Quantity]():
			texts = []string{set.Text(key)}
		case field.Type == reflect.TypeFor[*[]Quantity]():
			texts = set.Texts(key)
		}
		for _, text := range texts {
			if q := units.Of(text); q.Unit.Dimension == units.Bare && q.Value != 0 && !math.IsInf(q.Value, 0) {
				return fmt.Errorf("%s has no unit, so it would move with the cavity's frequency: give it one", key)
			}
		}
	}
	return nil
}

// with is the job with the values at a point.
func (f family) with(point []float64) Job {
	j, values := f.job, keys.Values{}
	for i, v := range f.free {
		value := v.at(point[i]).Rounded(12)
		switch field, _ := jobKeys().Field(v.key); {
		case v.key == "model.coupling" && j.Device.CouplerCurve != nil:
			j.Model.Coupling, j.Device.CouplerCurve = "", scaledCurve(*j.Device.CouplerCurve, value.Value/v.centre.Value)
		case field.Type == reflect.TypeFor[Quantity]():
			values[v.key] = value.String()
		default:
			values[v.key] = value.Value
		}
	}
	jobKeys().Store(&j, values)
	// Where the ranges of T1 and T2 together pass what a qubit can have, there is no dephasing.
	if t1, t2 := j.keys().Quantity("loss.atom_t1"), j.keys().Quantity("loss.atom_t2"); t1.Value > 0 && t1.Unit.Dimension == t2.Unit.Dimension && t2.Base() > 2*t1.Base() {
		j.Loss.AtomT2 = ""
	}
	return j
}

func scaledCurve(curve Table, factor float64) *Table {
	var couplings []string
	for _, q := range curve.Numbers("coupling") {
		q.Value *= factor
		couplings = append(couplings, q.Rounded(12).String())
	}
	curve.Columns = maps.Clone(curve.Columns)
	curve.Columns["coupling"] = couplings
	return &curve
}

// experiment leaves the delays as the job has them, since they would move the origin of time. [family.receive] allows for them.
func (f family) experiment(point []float64) (*resolve.Experiment, error) {
	j := f.with(point)
	j.Device.CouplerDelay, j.Device.ZDelay = f.job.Device.CouplerDelay, f.job.Device.ZDelay
	return resolve.Stored(j.keys())
}

// receive gives the model at a point, and what reaches its qubit when the instrument plays a sequence that was made for other values.
func (f family) receive(point []float64) (*resolve.Experiment, func(sequencer.Sequence) (sim.Drive, error), error) {
	x, err := f.experiment(point)
	if err != nil {
		return nil, nil, err
	}
	gap := 0.0 // by which the z line is slower than the coupler line, beyond what the job says
	for i, v := range f.free {
		change := units.Quantity{Value: point[i] * v.reach, Unit: v.centre.Unit}
		if change.Unit.Dimension == units.Bare {
			change.Value /= f.own.Scale.PerSecond()
		}
		gap += delaySigns[v.key] * change.Base()
	}
	return x, func(sent sequencer.Sequence) (sim.Drive, error) {
		setup, waveforms := x.Setup, sent.Waveforms()
		if setup.Device != nil {
			device, assumed := *setup.Device, sent.Setup().Device
			late := gap + (device.ZDelay - device.CouplerDelay) - (assumed.ZDelay - assumed.CouplerDelay)
			// The waveforms already hold the allowance for the assumed delays, and any predistortion.
			device.CouplerDelay, device.ZDelay, device.Predistortion, setup.Device = assumed.CouplerDelay, assumed.ZDelay, "", &device
			// A predistorted tail may go on long after the readout.
			end := sent.Total() + setup.ReadoutDelay + math.Abs(device.ZDelay-device.CouplerDelay) + 2/device.SampleRate
			waveforms.Coupler, waveforms.Z = delayed(waveforms.Coupler, 0, end), delayed(waveforms.Z, late, end)
		}
		receiver, err := setup.AlwaysOn(sent.Total() * x.Scale.PerSecond())
		if err != nil {
			return sim.Drive{}, err
		}
		return receiver.Replay(waveforms)
	}, nil
}

// delayed is a copy of the trace that comes later by that time, which may be negative, and stops at end.
func delayed(trace sequencer.Trace, late, end float64) (moved sequencer.Trace) {
	for _, change := range trace {
		if change.Time = max(0, change.Time+late); change.Time > end {
			break
		}
		moved = append(moved, change)
	}
	return moved
}

// device plays probes, which are exported for the job's own values, on the set-up at a point.
func (f family) device(point []float64) (calibrate.Device, error) {
	x, drive, err := f.receive(point)
	if err != nil {
		return calibrate.Device{}, err
	}
	return calibrate.Device{Model: x.Problem.Model, Step: x.Problem.Step, Drive: func(bits sim.Bits) (sim.Drive, error) {
		sent, err := f.probe(bits)
		if err != nil {
			return sim.Drive{}, err
		}
		return drive(sent)
	}}, nil
}

func (f family) probe(bits sim.Bits) (sequencer.Sequence, error) {
	return f.own.Sequence(bits.Schedule(f.own.Problem.Step))
}
