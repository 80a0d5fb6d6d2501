// Package guided is the search behind the optimizer's default method.
//
// A beam that ranks prefixes by their photons so far is short-sighted. This one
// ranks a prefix by the photons it would end with if the rest of a known sequence,
// the guide, were played after it. The photon number operator is carried backward
// through the guide once, and from then on each such ranking is one quadratic
// form. A prefix may run ahead of the guide or behind it, as in the alignment of
// two strings, so one pass can move many edges and shift whole stretches.
//
// Passes are repeated until they find nothing (a descent). A small population
// of different optima supplies the guides: spliced, disturbed, or replaced by
// fresh square waves.
//
// All arithmetic is in single precision, on tabulated propagators. The caller
// must play the winners with sim.Play before it reports a number.
package guided
