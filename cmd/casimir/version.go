package main

import (
	"fmt"
	"runtime"
	"runtime/debug"

	"github.com/spf13/cobra"

	"github.com/casimir/casimir/daemon/job"
)

// build identifies a binary.
type build struct {
	Version  string `json:"version"`
	Commit   string `json:"commit,omitempty"` // known if built in a git clone
	Modified bool   `json:"modified,omitempty"`
	Go       string `json:"go"`
	Platform string `json:"platform"`
}

func (a *app) versionCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:               "version",
		Short:             "Print the version, and the commit that this binary was built from",
		Example:           "  casimir version\n  casimir version --short",
		Args:              asUsed,
		ValidArgsFunction: cobra.NoFileCompletions,
	}
	short := cmd.Flags().Bool("short", false, "print the number alone")
	a.jsonFlag(cmd, "the version")
	cmd.RunE = func(*cobra.Command, []string) error {
		b := thisBuild()
		if *short {
			return a.print(b.Version, [][]string{{b.Version}})
		}
		return a.print(b, [][]string{{b.String()}})
	}
	return cmd
}

func thisBuild() build {
	b := build{Version: job.Version, Go: runtime.Version(), Platform: runtime.GOOS + "/" + runtime.GOARCH}
	if info, ok := debug.ReadBuildInfo(); ok {
		for _, setting := range info.Settings {
			switch setting.Key {
			case "vcs.revision":
				b.Commit = setting.Value
			case "vcs.modified":
				b.Modified = setting.Value == "true"
			}
		}
	}
	return b
}

func (b build) String() string {
	var source string
	switch {
	case b.Modified:
		source = fmt.Sprintf("commit %.12s with changes, ", b.Commit)
	case b.Commit != "":
		source = fmt.Sprintf("commit %.12s, ", b.Commit)
	}
	return fmt.Sprintf("casimir %s (%s%s, %s)", b.Version, source, b.Go, b.Platform)
}
