// Package fault says why a job was refused or failed: with a code, the key that is to blame, and the fix.
package fault

import (
	"errors"
	"fmt"
	"runtime/debug"
	"strings"

	"github.com/casimir/casimir/daemon/job/internal/document"
	"github.com/casimir/casimir/optimizer"
	"github.com/casimir/casimir/sequencer"
	"github.com/casimir/casimir/sim"
	"github.com/casimir/casimir/sim/line"
)

// The codes that running a job can give. Package job publishes them.
const (
	Invalid            = "invalid_job"
	TooLarge           = "too_large"
	Infeasible         = "infeasible"
	Unplayable         = "unplayable"
	NotConverged       = "not_converged"
	VerificationFailed = "verification_failed"
	Internal           = "internal"
)

// Error is a fault of a job. Field is a dotted key, or empty.
type Error struct{ Code, Field, Message string }

func (e *Error) Error() string { return strings.TrimPrefix(e.Field+": "+e.Message, ": ") }

// New formats an [*Error].
func New(code, field, format string, args ...any) error {
	return &Error{code, field, fmt.Sprintf(format, args...)}
}

// Of gives an error of any lower package its code and key.
func Of(err error) Error {
	if e, ok := errors.AsType[*Error](err); ok {
		return *e
	}
	if e, ok := errors.AsType[*document.Error](err); ok {
		if e.TooLarge {
			return Error{TooLarge, e.Field, e.Error()}
		}
		return Error{Invalid, e.Field, e.Error()}
	}
	if e, ok := errors.AsType[*sequencer.Error](err); ok {
		if e.Unplayable {
			return Error{Unplayable, e.Field, e.Message}
		}
		return Error{Invalid, e.Field, e.Message}
	}
	switch {
	case errors.Is(err, optimizer.ErrInfeasible):
		return Error{Infeasible, "constraints", strings.TrimPrefix(err.Error(), optimizer.ErrInfeasible.Error()+": ")}
	case errors.Is(err, optimizer.ErrMemory):
		return Error{TooLarge, "search", err.Error()}
	case errors.Is(err, line.ErrOffCurve):
		return Error{Invalid, "device.coupler_curve", err.Error() + ": extend the table, or move on_level and off_level inward"}
	case errors.Is(err, sim.ErrNotConverged):
		return Error{NotConverged, "solver.levels", err.Error()}
	}
	return Error{Code: Internal, Message: err.Error()}
}

// Guard turns a panic into an error, so that a bug fails one job and not the daemon.
func Guard(work func() error) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = New(Internal, "", "a bug in Casimir: %v\n%.2000s", cause, debug.Stack())
		}
	}()
	return work()
}
