// Package daemon serves Casimir's jobs over NATS.
//
// [Serve] runs a daemon, on a NATS server of its own or on one that it shares
// with others. Once a submission is acknowledged the job ends exactly once, with
// a result or a reason, whatever crashes in between. Package client talks to it.
//
// The parts, under internal, from the outside in:
//
//	api      answers requests
//	ledger   accepts, cancels and removes jobs, and makes every change of state
//	worker   claims and runs whole jobs, and batches of the parts of others
//	queue    decides who runs when
//	store    holds the records and files, from which all else is rebuilt
//	broker   is the embedded NATS server and its data folder
package daemon
