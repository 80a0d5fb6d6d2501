package main

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/casimir/casimir/daemon/client"
)

func (a *app) removeCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "remove ID...",
		Short: "Delete jobs that have ended, with their files, from the daemon",
		Example: `  casimir remove cooldown-7
  casimir list --state failed --limit 0 --json | jq -r '.jobs[].id' | xargs casimir remove`,
	}
	a.jsonFlag(cmd, "each id")
	return onJobs(cmd, func(daemon *client.Client, ids []string) error {
		return a.each(ids, func(id string) error {
			if err := daemon.Remove(context.Background(), id); err != nil {
				return err
			}
			return a.print(map[string]any{"id": id, "removed": true}, [][]string{{"removed " + id}})
		})
	})
}
