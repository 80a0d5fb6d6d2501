// Package batch steps many lossless states side by side, with the processor's
// vector instructions. It is the engine of the greedy, PGA and exhaustive searches.
// It models only a two-level qubit, perfect lines and the photon number.
//
// A [Beam] holds one generation of states, in blocks of [Lanes], and knows the
// photon number that each would have after one more step with either bit. The
// caller chooses which of those children live, for example with a [Selector],
// and only they are propagated.
//
// A block's children are numbered from 0 to [Children]−1: first each lane's
// child for bit 1, then each lane's child for bit 0. Scores and masks use that order.
//
// Levels are added as the states reach them, and matrix elements that cannot
// matter at the [Config.Tolerance] are left out. Scores are therefore for
// ranking: play the winner with [sim.Play] for a number to report. They do not
// depend on which worker advances which chunk.
package batch
