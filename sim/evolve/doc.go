// Package evolve steps one state of the Rabi model through time, forward and
// backward. Use sim.Play for a checked photon number; use this package to
// build a search.
//
// A [Stepper] works with a fixed number of cavity levels and leaves their
// choice, and the checking of its input, to the caller. Without loss a [State]
// is a wave function on the even-parity chain. With loss it is the two parity
// blocks of the density matrix.
//
// The coupler line has a memory, its level, which the caller carries beside the
// state: it is 0 at time 0, and each forward step returns the next one.
//
// A costate is the photon number carried backward from the end. It tells what a
// state would give at the end without stepping it there; see [Stepper.Score].
//
// [Moments] are the state of the approximate cumulant equations.
package evolve
