// Package sim solves the quantum Rabi model
//
//	H = ω_c a†a + (ω_a/2) σz + g σx (a† + a)
//
// from the vacuum |0,g⟩ under a coupling that is switched or inverted in time.
//
// Frequencies are angular and, like times, in cavity units: the nominal ω_c is 1.
// Without loss the state stays on the even-parity chain, where level m holds m
// photons and the atom is excited for odd m.
//
// A [Schedule] says when the bit changes. A [Control] turns it into the [Drive]
// that reaches the qubit, and a [Model] says what is driven. [Play] puts the two
// together and gives a checked [Outcome].
package sim
