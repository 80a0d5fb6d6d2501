// Package compatibility tests that programs written for a release, and the files that it stored, still work.
//
// Each release has a folder in testdata/releases, named after its commit. To add one, run
// record.py with that commit. Never record an old release again to make a test pass.
// Where a release stored a wrong number, put the right one from an independent solver in the table `corrected`.
//
// The tests use only the built command, so they hold however the code inside changes. Beside them,
// check-go-api, check-python-api and check-released-client compare with the source of each release.
package compatibility
