// Package conformance holds the judges: Python scripts that check each format with the vendor's
// own tools. The script run, beside this file, installs those and starts the tests that use them.
package conformance
