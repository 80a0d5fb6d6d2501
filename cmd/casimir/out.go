package main

import (
	"path/filepath"
	"slices"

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

// deliver prepares dir, and shows the result that the work has saved there. The
// earlier job's files go first, so that even a killed process leaves none in place.
func (a *app) deliver(dir string, work func() (job.Result, error)) error {
	if err := outdir.Check(dir); err != nil {
		return invalid("--out", "%v", err)
	}
	moved, err := outdir.SetAside(dir)
	if err != nil {
		return invalid("--out", "cannot move an earlier job's files aside in %q: %v", dir, err)
	}
	result, err := work()
	if moved && (err != nil || cutShort(result)) {
		a.Note("An earlier job's files are now in %s", filepath.Join(dir, outdir.Previous))
	}
	if err != nil {
		return err
	}
	return a.print(result, summary(result, dir))
}

// cutShort reports whether a result is only the best so far, which may be worse than an earlier job's.
func cutShort(r job.Result) bool {
	return r.Search.Stop == "cancelled" ||
		slices.ContainsFunc(r.Points, func(p job.Point) bool { return p.Error != nil && p.Error.Code == job.Cancelled })
}
