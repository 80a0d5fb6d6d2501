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
	Gate     float64 // of the z line, which idles at 0; 0 unless it makes the gates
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
		levels.Gate = d.round(d.ZLevel)
	} else if s.Inverts() {
		levels.Inverted = d.round(max(-1, min(1, d.inverted())))
	}
	return levels
}

// Control is what the device does to a schedule, in cavity units. It includes
// DAC rounding, and the part of the lines' delays that whole samples cannot make up.
func (s Setup) Control() sim.Control {
	d := s.Device
	if d == nil {
		return sim.Ideal(s.Protocol)
	}
	unit := s.unit()
	high, low := s.bitLevels()
	control := sim.Control{
		High: d.fractionOn(high),
		Low:  d.fractionOn(low),
		Line: sim.Line{
			Tau:         d.RiseTime * unit / math.Log(9),
			Residual:    d.ResidualCoupling / unit,
			AtomShift:   d.AtomShift / unit,
			CavityShift: d.CavityShift / unit,
		},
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

// round gives the nearest level that the DAC has. Its codes are symmetric
// about zero, so that both +1 and −1 exist.
func (d *Device) round(level float64) float64 {
	if d.DACBits == 0 {
		return level
	}
	top := math.Ldexp(1, d.DACBits-1) - 1
	return math.Round(level*top)/top + 0 // + 0 turns −0 into 0
}

// fractionOn is the u of [sim.Line] for a level of the coupler line.
func (d *Device) fractionOn(level float64) float64 {
	return (level - d.OffLevel) / (d.OnLevel - d.OffLevel)
}

// detuning is how far a level of the z line raises the atom.
func (d *Device) detuning(level float64) float64 {
	return level / d.ZLevel * math.Pi / d.time(d.samples(d.ZDuration))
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
