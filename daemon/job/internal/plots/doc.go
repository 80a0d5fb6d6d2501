// Package plots draws a job's pictures: plain values in, PNG and SVG bytes out.
//
// A value that is NaN or infinite is a failed point and leaves a gap. Titles
// are drawn as they are, on one line; in all other text ω_c, ω_a and σ_z get
// subscripts. The only errors are slices whose lengths disagree. Every
// function may be called concurrently, and none changes its argument.
package plots
