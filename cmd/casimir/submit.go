package main

import (
	"context"
	"os"

	"github.com/spf13/cobra"

	"github.com/casimir/casimir/daemon/client"
	"github.com/casimir/casimir/daemon/job"
)

func (a *app) submitCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "submit JOB",
		Short: "Run a job through a daemon, and fetch its files",
		Long: `Run a job through a daemon, and fetch its files: the same as casimir run gives.

JOB is a TOML or JSON file, or - for standard input. Ctrl-C cancels the job and
fetches the best so far. If this command ends in any other way, the job goes on.`,
		Example: `  casimir submit job.toml --out today
  casimir submit job.toml --server nats://lab-server:4222 --credentials lab.toml
  id=$(casimir submit sweep.toml --detach)`,
		Args:              asUsed,
		ValidArgsFunction: completeJobFiles,
	}
	out := outFlag(cmd, "NAME, for NAME.toml")
	detach := cmd.Flags().BoolP("detach", "d", false, "print the job's id once it is queued, and do not wait")
	a.jsonFlag(cmd, "the result (with --detach the status)")
	r := remoteFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		path := args[0]
		switch {
		case !*detach:
			return a.report(path, a.submitAndFetch(r, path, out(folderName(path))))
		case cmd.Flags().Changed("out"):
			return invalid("--out", "--detach fetches nothing: give --out to casimir fetch later")
		}
		return a.report(path, a.submitDetached(r, path))
	}
	return cmd
}

func (a *app) submitDetached(r *remote, path string) error {
	j, err := loadJob(path)
	if err != nil {
		return err
	}
	return r.with(func(daemon *client.Client) error {
		queued, err := daemon.Submit(context.Background(), j)
		if err != nil {
			return err
		}
		a.warnEarly(queued)
		return a.print(queued, [][]string{{queued.ID}})
	})
}

// warnEarly lets the user cancel a job before it has used its time.
func (a *app) warnEarly(queued client.Status) {
	for _, warning := range queued.Warnings {
		a.Note("Warning: %s", warning)
	}
}

func (a *app) submitAndFetch(r *remote, path, dir string) error {
	var status client.Status
	j, refusal := loadJob(path) // before dir changes: the job may be piped from its result.json
	err := a.deliver(dir, func() (result job.Result, err error) {
		if refusal != nil {
			return result, refusal
		}
		err = r.with(func(daemon *client.Client) error {
			if status, err = a.submitAndWait(daemon, j); err == nil {
				result, err = fetch(daemon, status, dir)
			}
			return err
		})
		return result, err
	})
	if err == nil && status.State != client.Done {
		return exitFailed
	}
	return err
}

func (a *app) submitAndWait(daemon *client.Client, j job.Job) (client.Status, error) {
	ctx, stop := untilSignal(os.Interrupt)
	defer stop()
	// Ctrl-C lets the submission finish, or a job might run whose id nobody knows.
	queued, err := daemon.Submit(context.Background(), j)
	if err != nil {
		return queued, err
	}
	a.Note("Submitted as %s", queued.ID)
	a.warnEarly(queued)
	status, err := a.follow(ctx, daemon, queued.ID)
	if err != nil && ctx.Err() != nil {
		a.Note("Cancelling %s, which keeps its best so far", queued.ID)
		return cancelJob(daemon, queued.ID)
	}
	return status, err
}
