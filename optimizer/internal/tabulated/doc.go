// Package tabulated simulates bit strings quickly, for the guided search. It
// tabulates the propagator of each step once, as a band matrix in single
// precision, from the exact solver of package evolve.
//
// A [Simulator] steps states forward. It also carries the objective backward
// through one sequence, the guide, and can then forecast what any state would
// end with if the rest of the guide followed it.
//
// Values are good for ranking. Play a sequence with sim.Play before reporting its number.
//
// Work is counted in nominal nanoseconds, which stand in for the clock so that a
// search without a time limit does the same on every machine.
package tabulated
