package main

import (
	"github.com/spf13/cobra"

	"github.com/casimir/casimir/daemon/job"
)

func (a *app) formatsCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:               "formats",
		Short:             "List the formats that export.formats may name",
		Example:           "  casimir formats",
		Args:              asUsed,
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(*cobra.Command, []string) error {
			formats := job.Formats()
			rows := [][]string{{"FORMAT", "DESCRIPTION"}}
			for _, f := range formats {
				rows = append(rows, []string{f.Name, f.Description})
			}
			return a.print(map[string]any{"formats": formats}, rows)
		},
	}
	a.jsonFlag(cmd, "the formats")
	return cmd
}
