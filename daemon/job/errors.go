package job

import (
	"errors"
	"fmt"
	"runtime/debug"
	"strings"

	"github.com/casimir/casimir/daemon/job/internal/document"
	"github.com/casimir/casimir/optimizer"
	"github.com/casimir/casimir/sequencer"
	"github.com/casimir/casimir/sim"
)

// Code is the kind of an error, for programs to branch on.
type Code string

// The codes.
const (
	InvalidJob         Code = "invalid_job"
	TooLarge           Code = "too_large"
	Infeasible         Code = "infeasible"
	Unplayable         Code = "unplayable"
	NotConverged       Code = "not_converged"
	VerificationFailed Code = "verification_failed"
	NotFound           Code = "not_found"
	Conflict           Code = "conflict"
	QueueFull          Code = "queue_full"
	Internal           Code = "internal"

	// Cancelled marks a point that had not run when its sweep was cancelled.
	Cancelled Code = "cancelled"
)

// Error is why a job was refused or failed.
type Error struct {
	Code    Code   `json:"code"`
	Field   string `json:"field,omitempty"` // the job's key that is to blame, if one is
	Message string `json:"message"`
}

func (e *Error) Error() string {
	if e.Field == "" {
		return e.Message
	}
	return e.Field + ": " + e.Message
}

// Refused reports whether the request is at fault, so that sending it again cannot help.
func (e *Error) Refused() bool {
	switch e.Code {
	case InvalidJob, TooLarge, Infeasible, Unplayable, Conflict:
		return true
	}
	return false
}

// AsError gives any error of the pipeline its code. It is nil for nil.
func AsError(err error) *Error {
	if err == nil {
		return nil
	}
	if e, ok := errors.AsType[*Error](err); ok {
		return e
	}
	if e, ok := errors.AsType[*document.Error](err); ok {
		if e.TooLarge {
			return &Error{TooLarge, e.Field, e.Error()}
		}
		return &Error{InvalidJob, e.Field, e.Error()}
	}
	if e, ok := errors.AsType[*sequencer.Error](err); ok {
		if e.Unplayable {
			return &Error{Unplayable, e.Field, e.Message}
		}
		return &Error{InvalidJob, e.Field, e.Message}
	}
	switch {
	case errors.Is(err, optimizer.ErrInfeasible):
		return &Error{Infeasible, "constraints", strings.TrimPrefix(err.Error(), optimizer.ErrInfeasible.Error()+": ")}
	case errors.Is(err, optimizer.ErrMemory):
		return &Error{TooLarge, "search", err.Error()}
	case errors.Is(err, sim.ErrNotConverged):
		return &Error{NotConverged, "solver.levels", err.Error()}
	}
	return &Error{Code: Internal, Message: err.Error()}
}

// coded is AsError for a function that returns error, where a nil *Error would not be nil.
func coded(err error) error {
	if err == nil {
		return nil
	}
	return AsError(err)
}

func errorf(code Code, field, format string, args ...any) error {
	return &Error{code, field, fmt.Sprintf(format, args...)}
}

// guard turns a panic into an error, so that a bug fails one job and not the daemon.
func guard(work func() error) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = errorf(Internal, "", "a bug in Casimir: %v\n%.2000s", cause, debug.Stack())
		}
	}()
	return work()
}
