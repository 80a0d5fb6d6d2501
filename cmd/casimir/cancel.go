package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/casimir/casimir/daemon/client"
)

// cancelPatience outlasts the 15 s in which a dead daemon's job moves to another.
const cancelPatience = 20 * time.Second

func (a *app) cancelCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "cancel ID...",
		Short: "Stop jobs, which keep their best so far",
		Long:  "Stop jobs. A running job keeps its best so far, and one that has ended stays as it is.",
		Example: `  casimir cancel cooldown-7
  casimir fetch cooldown-7    # the best that it had found`,
	}
	a.jsonFlag(cmd, "each job's status")
	return onJobs(cmd, func(daemon *client.Client, ids []string) error {
		return a.each(ids, func(id string) error {
			status, err := cancelJob(daemon, id)
			if err != nil {
				return err
			}
			return a.print(status, statusRows(status))
		})
	})
}

// cancelJob returns once the job has ended, so that its files can be fetched.
func cancelJob(daemon *client.Client, id string) (client.Status, error) {
	ctx, stop := context.WithTimeout(context.Background(), cancelPatience)
	defer stop()
	status, err := daemon.Cancel(ctx, id)
	if err != nil || status.State.Ended() {
		return status, err
	}
	status, err = daemon.Wait(ctx, id, nil)
	if errors.Is(err, context.DeadlineExceeded) {
		err = fmt.Errorf("the job is told to stop but has not ended yet: casimir watch %s follows it", id)
	}
	return status, err
}
