package main

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/casimir/casimir/cmd/casimir/internal/console"
	"github.com/casimir/casimir/daemon/client"
)

func (a *app) listCommand() *cobra.Command {
	var query client.Query
	cmd := &cobra.Command{
		Use:   "list",
		Short: "List a daemon's jobs, the newest first",
		Example: `  casimir list
  casimir list --state failed
  casimir list --name cooldown --limit 0 --json | jq -r '.jobs[].id'`,
		Args:              asUsed,
		ValidArgsFunction: cobra.NoFileCompletions,
	}
	choiceFlag(cmd, (*string)(&query.State), "state", "only jobs in this `STATE`", "queued", "running", "done", "failed", "cancelled")
	choiceFlag(cmd, &query.Priority, "priority", "only jobs of this `PRIORITY`", "low", "normal", "high")
	cmd.Flags().StringVar(&query.Name, "name", "", "only jobs whose name holds this `TEXT`")
	limit := cmd.Flags().Uint32("limit", 50, "at most `N` jobs; 0 for all")
	a.jsonFlag(cmd, "the jobs")
	r := remoteFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		return r.with(func(daemon *client.Client) error {
			page, err := listJobs(cmd.Context(), daemon, query, int(*limit))
			if err != nil {
				return err
			}
			if page.Next != "" {
				defer a.Note("There are older jobs; --limit 0 lists all.")
			}
			return a.print(page, jobTable(page.Jobs))
		})
	}
	return cmd
}

// choiceFlag adds a flag with completion. The daemon refuses any other value.
func choiceFlag(cmd *cobra.Command, value *string, name, usage string, choices ...string) {
	cmd.Flags().StringVar(value, name, "", fmt.Sprintf("%s: %s", usage, strings.Join(choices, ", ")))
	_ = cmd.RegisterFlagCompletionFunc(name, cobra.FixedCompletions(choices, cobra.ShellCompDirectiveNoFileComp))
}

// listJobs joins the daemon's pages, up to limit jobs unless that is 0.
func listJobs(ctx context.Context, daemon *client.Client, query client.Query, limit int) (client.Page, error) {
	const largestPage = 1000
	all := client.Page{Jobs: []client.Status{}}
	for {
		query.Limit, query.Cursor = largestPage, all.Next
		if limit > 0 {
			query.Limit = min(largestPage, limit-len(all.Jobs))
		}
		page, err := daemon.List(ctx, query)
		all.Jobs, all.Next = append(all.Jobs, page.Jobs...), page.Next
		if err != nil || page.Next == "" || limit > 0 && len(all.Jobs) >= limit {
			return all, err
		}
	}
}

func jobTable(jobs []client.Status) [][]string {
	rows := [][]string{{"ID", "STATE", "PHOTONS", "PRIORITY", "SUBMITTED", "NAME"}}
	for _, s := range jobs {
		state, best, name := string(s.State), "-", console.Shorten(s.Name, 40)
		if s.State == client.Running {
			state += " " + percent(s.Progress.Fraction)
		}
		if s.Progress.Photons > 0 {
			best = photons(s.Progress.Photons)
		}
		if p := s.Progress; p.Objective != "" && p.Value != 0 {
			best += fmt.Sprintf(" (%s %.4g)", p.Objective, p.Value)
		}
		if s.Error != nil {
			name = strings.TrimSpace(fmt.Sprintf("%s (%s)", name, console.Shorten(s.Error.Error(), 100)))
		}
		rows = append(rows, []string{s.ID, state, best, s.Priority, s.Submitted.Local().Format(time.DateTime), name})
	}
	return rows
}
