package main

import (
	"github.com/spf13/cobra"

	"github.com/casimir/casimir/daemon/job"
)

func (a *app) schemaCommand() *cobra.Command {
	return &cobra.Command{
		Use:               "schema",
		Short:             "Print the JSON Schema of a job, for editors and validators",
		Example:           "  casimir schema > job.schema.json",
		Args:              asUsed,
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(*cobra.Command, []string) error {
			_, err := a.Out.Write(job.Schema())
			return err
		},
	}
}
