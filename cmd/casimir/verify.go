package main

import (
	"cmp"
	"path"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/casimir/casimir/daemon/job"
)

// verification is what verify --json prints.
type verification struct {
	Error   *job.Error `json:"error,omitempty"` // of the first export that failed
	Exports []replay   `json:"exports"`
}

type replay struct {
	Format    string  `json:"format"`
	Folder    string  `json:"folder,omitempty"` // of a sweep's point
	Photons   float64 `json:"photons"`
	Replayed  float64 `json:"replayed_photons"`
	EdgeError float64 `json:"max_edge_error_s"`

	Objective     string  `json:"objective,omitempty"` // its kind, unless that is the photons
	Value         float64 `json:"value,omitempty"`
	ReplayedValue float64 `json:"replayed_value,omitempty"`

	Error *job.Error `json:"error,omitempty"`
}

func (a *app) verifyCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "verify DIR",
		Short: "Replay the exported files in a folder against its result.json",
		Long: `Read the exported files in DIR as they are now, and simulate them. Their edges and
photons must be those of DIR/result.json; if not, say by how much and exit with 1.`,
		Example: `  casimir verify casimir-out/job
  casimir verify /mnt/awg/today && python load.py`,
		Args: asUsed,
		ValidArgsFunction: func(*cobra.Command, []string, string) ([]string, cobra.ShellCompDirective) {
			return nil, cobra.ShellCompDirectiveFilterDirs
		},
		RunE: func(cmd *cobra.Command, args []string) error {
			dir := args[0]
			if filepath.Base(dir) == "result.json" {
				dir = filepath.Dir(dir)
			}
			verdicts, err := job.Verify(cmd.Context(), dir)
			if err != nil {
				return err
			}
			return a.showVerdicts(verdicts)
		},
	}
	a.jsonFlag(cmd, "each export's replay")
	return cmd
}

func (a *app) showVerdicts(verdicts []job.Verdict) error {
	var all verification
	rows := [][]string{{"EXPORT", "PROMISED", "REPLAYED", "GAP", "VERDICT"}}
	for _, v := range verdicts {
		fault := job.AsError(v.Err)
		all.Exports = append(all.Exports, replay{v.Format, v.Folder, v.Promised, v.Replayed, v.EdgeError, v.Objective, v.PromisedValue, v.ReplayedValue, fault})
		all.Error = cmp.Or(all.Error, fault)
		rows = append(rows, verdictRow(v))
	}
	if err := a.print(all, rows); err != nil || all.Error == nil {
		return err
	}
	for _, export := range all.Exports {
		if export.Error != nil && !a.json {
			a.Note("casimir: %s", strings.TrimPrefix(export.Folder+"/"+export.Error.Message, "/"))
		}
	}
	return exitFailed
}

func verdictRow(v job.Verdict) []string {
	verdict := "edges and photons agree"
	if v.Objective != "" {
		v.Promised, v.Replayed, verdict = v.PromisedValue, v.ReplayedValue, "edges, photons and "+v.Objective+" value agree"
	}
	replayed, gap := photons(v.Replayed), gapText(relativeGap(v.Replayed, v.Promised))
	if v.Err != nil {
		if verdict = "FAILED"; v.Replayed == 0 { // the file could not be played
			replayed, gap = "-", "-"
		}
	}
	return []string{path.Join(v.Folder, v.Format), photons(v.Promised), replayed, gap, verdict}
}
