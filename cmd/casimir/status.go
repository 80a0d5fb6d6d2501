package main

import (
	"context"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/casimir/casimir/daemon/client"
)

func (a *app) statusCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "status ID",
		Short: "Show a job's state, and its result or error",
		Long: `Show a job's state, and its result or error.
The exit status is 0 whatever the state; casimir watch exits as the job did.`,
		Example: `  casimir status cooldown-7
  casimir status cooldown-7 --json | jq .progress.photons`,
	}
	a.jsonFlag(cmd, "the status")
	return onJobs(cmd, func(daemon *client.Client, ids []string) error {
		status, err := daemon.Status(context.Background(), ids[0])
		if err != nil {
			return err
		}
		return a.print(status, statusRows(status))
	})
}

func statusRows(s client.Status) [][]string {
	rows := [][]string{{"id", s.ID}, {"state", string(s.State)}}
	if s.Name != "" && s.Result == nil { // a summary has the name
		rows = append(rows, []string{"name", s.Name})
	}
	rows = append(rows, []string{"submitted", fmt.Sprintf("%s, %s priority", s.Submitted.Local().Format(time.DateTime), s.Priority)})
	if s.Owner != "" {
		rows = append(rows, []string{"owner", s.Owner})
	}
	if s.Attempts > 1 {
		rows = append(rows, []string{"attempts", fmt.Sprint(s.Attempts)})
	}
	if s.State == client.Running {
		rows = append(rows, []string{"progress", percent(s.Progress.Fraction) + ", " + activity(s)}, []string{"daemon", s.Daemon})
	}
	if s.Error != nil {
		rows = append(rows, []string{"error", fmt.Sprintf("%v (%s)", s.Error, s.Error.Code)})
	}
	if s.Bits != "" {
		rows = append(rows, []string{"best so far", s.Bits})
	}
	if s.Result != nil {
		rows = append(rows, summary(*s.Result, "casimir fetch "+s.ID)...)
	}
	return rows
}

// activity says in a few words what a job that has not ended is doing.
func activity(s client.Status) string {
	p := s.Progress
	if s.State != client.Running {
		return string(s.State)
	}
	if p.Points > 0 {
		p.Stage = fmt.Sprintf("%d of %d points", p.PointsDone, p.Points)
	}
	if p.Objective != "" && p.Value != 0 {
		return fmt.Sprintf("%s %.6g, %s", p.Objective, p.Value, p.Stage)
	}
	return progressText(p.Stage, p.Photons)
}
