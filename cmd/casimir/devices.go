package main

import (
	"maps"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/casimir/casimir/daemon/job"
)

func (a *app) devicesCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "devices [NAME]",
		Short: "List the built-in device profiles, or print one",
		Example: `  casimir devices
  casimir devices qblox-qcm > fridge-2.toml    # to edit, and name as device.profile`,
		Args: asUsed,
		ValidArgsFunction: func(*cobra.Command, []string, string) ([]string, cobra.ShellCompDirective) {
			return profileNames(), cobra.ShellCompDirectiveNoFileComp
		},
		RunE: func(_ *cobra.Command, args []string) error {
			if len(args) == 1 {
				return a.showDevice(args[0])
			}
			profiles := job.Profiles()
			rows := [][]string{{"PROFILE", "FORMAT", "SAMPLE RATE", "DESCRIPTION"}}
			for _, name := range profileNames() {
				d := profiles[name]
				rows = append(rows, []string{name, d.Format, string(d.SampleRate), d.Description})
			}
			return a.print(map[string]any{"devices": profiles}, rows)
		},
	}
	a.jsonFlag(cmd, "the profiles")
	return cmd
}

func (a *app) showDevice(name string) error {
	device, known := job.Profiles()[strings.ToLower(name)]
	if !known {
		return invalid("", "there is no profile %q: name one of %s", name, strings.Join(profileNames(), ", "))
	}
	rows, err := keyRows(device)
	if err != nil {
		return err
	}
	return a.print(device, rows)
}

func profileNames() []string {
	return slices.Sorted(maps.Keys(job.Profiles()))
}
