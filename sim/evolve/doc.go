// Package evolve steps one state through time, forward and backward. Use sim.Play
// for a checked number; use this package to build a search.
//
// A [Stepper] works with a fixed number of levels and leaves their choice, and the
// checking of its input, to the caller. A [State] is a wave function of one parity
// or, with loss or a thermal start, the two parity blocks of the density matrix.
//
// The lines have a memory, which the caller carries beside the state.
//
// A costate is the objective carried backward from the end. It tells what a
// state would give at the end without stepping it there; see [Stepper.Score].
//
// [Moments] are the state of the approximate cumulant equations.
package evolve
