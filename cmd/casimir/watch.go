package main

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/casimir/casimir/daemon/client"
)

func (a *app) watchCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "watch ID",
		Short: "Follow a job until it ends",
		Long: `Follow a job until it ends, also across a restart of the daemon, and show its status.
The exit status is 0 only if the job is done. Ctrl-C leaves the job running.`,
		Example: `  id=$(casimir submit job.toml --detach)
  casimir watch $id && casimir fetch $id --out today`,
	}
	a.jsonFlag(cmd, "the last status")
	return onJobs(cmd, func(daemon *client.Client, ids []string) error {
		ctx, stop := untilSignal(stopSignals()...)
		defer stop()
		status, err := a.follow(ctx, daemon, ids[0])
		if err != nil {
			return err
		}
		if err := a.print(status, statusRows(status)); err != nil {
			return err
		}
		switch {
		case status.State == client.Done:
			return nil
		case status.Error != nil && status.Error.Refused():
			return exitRefused
		}
		return exitFailed
	})
}

// follow shows a progress bar until the job or ctx ends.
func (a *app) follow(ctx context.Context, daemon *client.Client, id string) (client.Status, error) {
	bar := a.StartBar()
	defer bar.Close()
	status, err := daemon.Wait(ctx, id, func(s client.Status) { bar.Set(s.Progress.Fraction, activity(s)) })
	if err != nil && ctx.Err() != nil {
		return status, fmt.Errorf("stopped waiting; the job goes on, and casimir watch %s follows it", id)
	}
	return status, err
}
