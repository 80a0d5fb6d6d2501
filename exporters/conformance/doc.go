// Package conformance puts every export format before a judge that we did not
// write: the vendor's own compiler, simulator or parser. Its tests need Python
// and the build tag judges; the script run, beside this file, sets both up.
package conformance
