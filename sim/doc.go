// Package sim solves the quantum Rabi model
//
//	H = ω_c a†a + (ω_a/2) σz + g σx (a† + a)
//
// from the vacuum |0,g⟩ under a coupling that is switched or inverted in time.
//
// Frequencies are angular and, like times, in cavity units: the nominal ω_c is 1.
//
// A [Schedule] says when the bit changes. A [Control] turns it into the [Drive]
// that reaches the qubit, and a [Model] says what is driven. [Play] puts the two
// together and gives a checked [Outcome].
//
// The physics stands once in each of three packages: plant for the qubit and the
// cavity, line for what lies between the instrument and them, and objective for
// what is maximised. Packages evolve and batch hold the solvers.
package sim
