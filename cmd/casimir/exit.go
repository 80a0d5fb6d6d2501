package main

import (
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/casimir/casimir/daemon/job"
)

// exitStatus is how the process ends. As an error, it is one that has been explained already.
type exitStatus int

const (
	exitDone    exitStatus = 0
	exitFailed  exitStatus = 1
	exitRefused exitStatus = 2
)

func (s exitStatus) Error() string { return fmt.Sprintf("exit status %d", int(s)) }

// and is the status of two pieces of work: refused only if nothing else went wrong.
func (s exitStatus) and(other exitStatus) exitStatus {
	if s == exitFailed || other == exitDone {
		return s
	}
	return other
}

// report explains err, if there is one. subject is the file or job that it is about, or empty.
func (a *app) report(subject string, err error) exitStatus {
	if err == nil {
		return exitDone
	}
	if status, explained := errors.AsType[exitStatus](err); explained {
		return status
	}
	fault := job.AsError(err)
	if !a.json || a.JSON(map[string]*job.Error{"error": fault}) != nil {
		if subject != "" {
			subject += ": "
		}
		a.Note("casimir: %s%v", subject, fault)
	}
	if fault.Refused() {
		return exitRefused
	}
	return exitFailed
}

// each does the work for every subject, whether or not an earlier one failed.
func (a *app) each(subjects []string, work func(subject string) error) error {
	status := exitDone
	for _, subject := range subjects {
		status = status.and(a.report(subject, work(subject)))
	}
	return status
}

// invalid refuses what the user typed. field is a flag, or empty.
func invalid(field, format string, args ...any) error {
	return &job.Error{Code: job.InvalidJob, Field: field, Message: fmt.Sprintf(format, args...)}
}

// asUsed accepts the arguments that a command's Use line shows: "ID", "[FILE]", "JOB..." or none.
func asUsed(cmd *cobra.Command, args []string) error {
	_, operand, _ := strings.Cut(cmd.Use, " ")
	allowed := min(1, len(operand))
	switch {
	case len(args) == 0 && operand != "" && !strings.HasPrefix(operand, "["):
		return fmt.Errorf("%s is missing", strings.TrimSuffix(operand, "..."))
	case len(args) > allowed && !strings.HasSuffix(operand, "..."):
		return fmt.Errorf("unexpected argument %q", args[allowed])
	}
	return nil
}
