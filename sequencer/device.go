// Package sequencer puts a schedule on a device's clock: coupler edges, σz
// pulses and samples. It also turns waveforms that were read from a file back
// into a drive for package sim.
//
// Times are seconds and frequencies rad/s, or both are in cavity units where
// [Setup.Cavity] is 0. Values of package sim are always in cavity units.
// Levels are fractions of full scale.
//
// A [Sequence] is never changed once it is made. On a device each of its edges
// lies on a sample, and its [Waveforms] start and end idle.
package sequencer

import (
	"github.com/casimir/casimir/sim"
	"github.com/casimir/casimir/sim/line"
)

// Setup is what a schedule is played on.
type Setup struct {
	Name     string // the job's name: any text
	Protocol sim.Protocol
	Cavity   float64 // ω_c in rad/s; 0 where everything is in cavity units
	Device   *Device // nil: perfect lines and no clock

	ReadoutDelay float64 // both lines idle this long after the schedule, and then the state is read
	Shots        *Shots  // nil: the schedule plays once. Shots need a device
}

// ZGate says how a device makes a σz gate.
type ZGate string

// The σz gates.
const (
	Flux  ZGate = "flux"  // a pulse on the z line, with the coupling left on
	Phase ZGate = "phase" // the coupler line goes to its inverted level
)

// Device is an instrument and the lines from it to the qubit.
type Device struct {
	Format     string // the instrument's own export format, if any
	Instrument string // its model within that format; empty: one that can play SampleRate

	SampleRate    float64 // samples per unit of time
	MinSamples    int     // the shortest waveform; 0: any
	Granularity   int     // a waveform's length is a multiple of this; 0: any
	MemorySamples int     // the longest waveform; 0: the instrument's own limit
	DACBits       int     // 0: no rounding, but 16 for predistorted samples
	ShortestRun   float64 // the least time between two edges
	FullScale     float64 // volts at level 1; 0: not known

	CouplerChannel, ZChannel int     // outputs, counted from 1
	TriggerMarker            int     // marker output that is high while the schedule plays; 0: none
	CouplerDelay, ZDelay     float64 // from output to qubit, of either sign; the export makes up for their difference

	// Levels are fractions of full scale. The inverted level mirrors OnLevel about OffLevel.
	OnLevel, OffLevel float64

	RiseTime               float64 // of the coupler line, 10 to 90 %
	ResidualCoupling       float64 // g with the coupler off
	AtomShift, CavityShift float64 // with the coupler on

	ZGate     ZGate
	ZDuration float64 // of a flux pulse: a whole number of samples
	ZLevel    float64 // the level at which a flux pulse is a σz gate
	ZOffLevel float64 // the z line's idle level
	ZRiseTime float64

	Settling, ZSettling *Settling // with times in the set-up's unit; nil: none
	Predistortion       Predistortion

	// Curve has levels in fractions of full scale, and frequencies in the set-up's unit. Unless nil, it takes
	// the place of ResidualCoupling and the shifts, and the model's coupling must be the curve's at OnLevel.
	Curve *line.Curve
}
