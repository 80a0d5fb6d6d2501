package job

import (
	"errors"
	"fmt"

	"github.com/casimir/casimir/daemon/job/internal/fault"
)

// Code is the kind of an error, for programs to branch on.
type Code string

// The codes.
const (
	InvalidJob         Code = fault.Invalid
	TooLarge           Code = fault.TooLarge
	Infeasible         Code = fault.Infeasible
	Unplayable         Code = fault.Unplayable
	NotConverged       Code = fault.NotConverged
	VerificationFailed Code = fault.VerificationFailed
	NotFound           Code = "not_found"
	Conflict           Code = "conflict"
	QueueFull          Code = "queue_full"
	Internal           Code = fault.Internal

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
	f := fault.Of(err)
	return &Error{Code(f.Code), f.Field, f.Message}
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
