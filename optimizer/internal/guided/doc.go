// Package guided is the search behind the optimizer's default method.
//
// A beam search that ranks prefixes by their photons so far is short-sighted. This
// one ranks a prefix by the value that it would end with if the rest of a known
// sequence, the guide, were played after it. A prefix may run ahead of the guide
// or behind it, as in the alignment of two strings, so one pass of the beam can
// move many edges and shift whole stretches.
//
// An ascent repeats passes until they find nothing. A small population of
// different optima supplies the guides, which are spliced, disturbed, or replaced
// by fresh square waves.
//
// The package knows no physics beyond the frequencies that are worth trying:
// package tabulated does the simulating. Its values are good for ranking only.
package guided
