package main

import (
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/casimir/casimir/cmd/casimir/internal/outdir"
	"github.com/casimir/casimir/daemon/job"
)

// defaultOut holds a folder for each job that is given no --out.
const defaultOut = "casimir-out"

// outFlag adds --out. The function returns its value, or else the default folder for name.
func outFlag(cmd *cobra.Command, placeholder string) func(name string) string {
	out := cmd.Flags().StringP("out", "o", "", "write the files into `DIR` (default "+defaultOut+"/"+placeholder+")")
	_ = cmd.MarkFlagDirname("out")
	return func(name string) string {
		if cmd.Flags().Changed("out") {
			return *out
		}
		return filepath.Join(defaultOut, name)
	}
}

// deliver checks dir before the work starts, and shows the result that the work
// has saved there. If the work fails, dir is left with no earlier job's files.
func (a *app) deliver(dir string, work func() (job.Result, error)) error {
	if err := outdir.Check(dir); err != nil {
		return invalid("--out", "%v", err)
	}
	result, err := work()
	if err != nil {
		switch moved, err := outdir.SetAside(dir); {
		case err != nil:
			a.Note("casimir: %s still holds an earlier job's files: %v", dir, err)
		case moved:
			a.Note("An earlier job's files are now in %s", filepath.Join(dir, outdir.Previous))
		}
		return err
	}
	return a.print(result, summary(result, dir))
}
