package sequencer

import (
	"math"

	"github.com/casimir/casimir/sim"
)

// Levels are what the outputs send, in fractions of full scale and after DAC rounding.
type Levels struct {
	Off      float64 // the coupler line's idle level
	On       float64
	Inverted float64 // 0 unless the coupler line makes the σz gates
	Gate     float64 // of the z line; 0 unless it makes the gates
	ZOff     float64 // the z line's idle level; 0 unless it makes the gates
}

// Pulsed reports whether the σz gates are pulses on the z line.
func (s Setup) Pulsed() bool {
	return s.Protocol == sim.SigmaZ && s.Device != nil && s.Device.ZGate == Flux
}

// Inverts reports whether the σz gates take the coupler line to its inverted level and back.
func (s Setup) Inverts() bool { return s.Protocol == sim.SigmaZ && !s.Pulsed() }

// Levels returns the levels that this protocol needs.
func (s Setup) Levels() Levels {
	d := s.lines()
	levels := Levels{Off: d.round(d.OffLevel), On: d.round(d.OnLevel)}
	if s.Pulsed() {
		levels.Gate, levels.ZOff = d.round(d.ZLevel), d.round(d.ZOffLevel)
	} else if s.Inverts() {
		levels.Inverted = d.round(max(-1, min(1, d.inverted())))
	}
	return levels
}

// Control is what the device does to a schedule, in cavity units. It includes
// DAC rounding, and the part of the lines' delays that whole samples cannot make up.
// It leaves out settling that is predistorted, so it serves a search: [Sequence.Drive] is exact.
func (s Setup) Control() sim.Control {
	d, unit := s.Device, s.unit()
	control := sim.Ideal(s.Protocol)
	control.ReadoutDelay = s.ReadoutDelay * unit
	if d == nil {
		return control
	}
	high, low := s.bitLevels()
	control.High, control.Low, control.Line = d.fractionOn(high), d.fractionOn(low), s.line()
	control.Idle = d.fractionOn(s.Levels().Off)
	if s.Predistorted() {
		control.Line.Settling, control.Line.ZSettling = nil, nil
	}
	if s.Pulsed() {
		samples := d.samples(d.ZDuration)
		_, _, skew := d.shifts()
		control.Pulse = sim.Pulse{
			Duration: d.time(samples) * unit,
			Lead:     (d.time(samples/2) - skew) * unit,
			Height:   d.detuning(s.Levels().Gate) / unit,
		}
	}
	return control
}

// line is what lies between the outputs and the qubit, in cavity units.
func (s Setup) line() sim.Line {
	d, unit := s.lines(), s.unit()
	l := sim.Line{Tau: d.RiseTime * unit / math.Log(9), Settling: d.Settling.InUnits(unit)}
	if d.Curve == nil {
		l.Residual, l.AtomShift, l.CavityShift = d.ResidualCoupling/unit, d.AtomShift/unit, d.CavityShift/unit
	}
	l.Curve, _ = d.Curve.Between(d.OffLevel, d.OnLevel, unit) // Check reports the error
	if s.Pulsed() {
		l.ZTau, l.ZSettling = d.ZRiseTime*unit/math.Log(9), d.ZSettling.InUnits(unit)
	}
	return l
}

// bitLevels returns the coupler line's levels for bit 1 and bit 0.
func (s Setup) bitLevels() (high, low float64) {
	levels := s.Levels()
	switch {
	case s.Pulsed():
		return levels.On, levels.On
	case s.Inverts():
		return levels.On, levels.Inverted
	default:
		return levels.On, levels.Off
	}
}

// unit turns a time of this set-up into cavity units.
func (s Setup) unit() float64 {
	if s.Cavity == 0 {
		return 1
	}
	return s.Cavity
}

// lines returns the device, or perfect lines without a clock.
func (s Setup) lines() *Device {
	if s.Device == nil {
		return &Device{OnLevel: 1}
	}
	return s.Device
}

// samples counts the samples in a time, to the nearest. A time that is halfway always rounds away
// from zero, whatever its floating-point error, so that equal runs get equal numbers of samples.
func (d *Device) samples(t float64) int { return int(math.Round(t * d.SampleRate * (1 + timeNoise))) }

func (d *Device) time(samples int) float64 { return float64(samples) / d.SampleRate }

func (d *Device) inverted() float64 { return 2*d.OffLevel - d.OnLevel }

// defaultBits round predistorted samples where the device gives none, so that their tail ends.
const defaultBits = 16

func (d *Device) bits() int {
	if d.DACBits == 0 && d.Predistortion == InSamples && (d.Settling != nil || d.ZSettling != nil) {
		return defaultBits
	}
	return d.DACBits
}

// round gives the nearest level that the DAC has. Its codes are symmetric
// about zero, so that both +1 and −1 exist.
func (d *Device) round(level float64) float64 {
	if d.bits() == 0 {
		return level
	}
	top := math.Ldexp(1, d.bits()-1) - 1
	return math.Round(level*top)/top + 0 // + 0 turns −0 into 0
}

// fractionOn is the u of [sim.Line] for a level of the coupler line.
func (d *Device) fractionOn(level float64) float64 {
	return (level - d.OffLevel) / (d.OnLevel - d.OffLevel)
}

// detuning is how far a level of the z line raises the atom above where the idle level, as the DAC plays it, has it.
func (d *Device) detuning(level float64) float64 {
	return (level - d.round(d.ZOffLevel)) / (d.ZLevel - d.ZOffLevel) * math.Pi / d.time(d.samples(d.ZDuration))
}

// shifts returns the samples by which each output waits for the slower line,
// and how late the z line still arrives.
func (d *Device) shifts() (coupler, z int, skew float64) {
	gap := d.ZDelay - d.CouplerDelay
	whole := d.samples(gap)
	if skew = gap - d.time(whole); math.Abs(skew*d.SampleRate) < sampleTolerance {
		skew = 0
	}
	return max(whole, 0), max(-whole, 0), skew
}
