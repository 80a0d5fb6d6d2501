package main

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/casimir/casimir/cmd/casimir/internal/outdir"
	"github.com/casimir/casimir/daemon/client"
	"github.com/casimir/casimir/daemon/job"
)

func (a *app) fetchCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "fetch ID",
		Short: "Save the files of a job that has ended",
		Example: `  casimir fetch cooldown-7
  casimir fetch cooldown-7 --out /mnt/awg/today`,
		Args: asUsed,
	}
	out := outFlag(cmd, "ID")
	a.jsonFlag(cmd, "the result")
	r := remoteFlags(cmd)
	cmd.ValidArgsFunction = r.completeIDs
	cmd.RunE = func(cmd *cobra.Command, ids []string) error {
		dir := out(folderName(ids[0]))
		return a.deliver(dir, func() (result job.Result, err error) {
			err = r.with(func(daemon *client.Client) error {
				status, err := daemon.Status(cmd.Context(), ids[0])
				if err == nil {
					result, err = fetch(daemon, status, dir)
				}
				return err
			})
			return result, err
		})
	}
	return cmd
}

// fetch saves a job's files into dir, or says why there are none. A sweep may have failed and still have some.
func fetch(daemon *client.Client, s client.Status, dir string) (job.Result, error) {
	noFiles := func(format string, args ...any) (job.Result, error) {
		return job.Result{}, &job.Error{Code: job.NotFound, Message: fmt.Sprintf(format, args...)}
	}
	switch {
	case s.Error != nil && s.Result == nil:
		return job.Result{}, s.Error
	case !s.State.Ended():
		return noFiles("job %s is %s and has no files yet: casimir watch %[1]s waits for it", s.ID, s.State)
	case s.Result == nil && s.Bits != "":
		return noFiles("job %s was cancelled and has no files, but casimir status %[1]s shows its best bits", s.ID)
	case s.Result == nil:
		return noFiles("job %s was cancelled before there was a schedule to keep", s.ID)
	}
	err := outdir.Replace(dir, cutShort(*s.Result), func() error {
		_, err := daemon.Fetch(context.Background(), s.ID, dir)
		return err
	})
	if err == nil && s.Error != nil {
		err = &job.Error{Code: s.Error.Code, Field: s.Error.Field, Message: s.Error.Message + "; the finished points are in " + dir}
	}
	return *s.Result, err
}
