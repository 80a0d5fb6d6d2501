// Casimir finds the switching schedule that makes the most photons from vacuum,
// exports it for an instrument and proves the exported file by replaying it.
// It does so in this process (casimir run) or as a daemon (casimir serve).
//
// Run casimir help for the commands, or see docs/command.md.
package main

import (
	"context"
	"os"
	"os/signal"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/casimir/casimir/cmd/casimir/internal/console"
	"github.com/casimir/casimir/daemon/job"
)

func main() {
	a := &app{Console: console.Console{Out: os.Stdout, Err: os.Stderr}}
	os.Exit(int(a.execute(os.Args[1:])))
}

// app is what the commands share.
type app struct {
	console.Console
	json bool // stdout holds JSON and nothing else
}

func (a *app) execute(args []string) exitStatus {
	root := a.rootCommand()
	root.SetArgs(args)
	understood := false
	root.PersistentPreRunE = func(cmd *cobra.Command, _ []string) error {
		err := cmd.ValidateFlagGroups()
		understood = err == nil
		return err
	}
	cmd, err := root.ExecuteC()
	if err != nil && !understood {
		// Parsing stops at the first fault, which may come before --json.
		a.json = slices.Contains(args, "--json") || slices.Contains(args, "--json=true")
		reason := strings.NewReplacer("\n\nDid you mean this?\n\t", ": did you mean ", "\n\t", " or ").Replace(strings.TrimSpace(err.Error()))
		err = invalid("", "%s (see %s --help)", reason, cmd.CommandPath())
	}
	return a.report("", err)
}

func (a *app) rootCommand() *cobra.Command {
	root := &cobra.Command{
		Use: "casimir",
		Long: `Casimir finds the switching schedule that makes the most photons from vacuum,
exports it for an instrument, and proves the exported file by replaying it.

Exit status: 0 done, 2 refused input, 1 anything else.`,
		Example: `  casimir init               write a job.toml to start from
  casimir run job.toml       search, export and verify, in this process
  casimir serve              start the daemon
  casimir submit job.toml    the same job, through the daemon`,
		Version:       job.Version,
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.SetVersionTemplate("casimir {{.Version}}\n")
	root.SetHelpCommand(helpCommand())
	group := func(title string, commands ...*cobra.Command) {
		root.AddGroup(&cobra.Group{ID: title, Title: title})
		for _, cmd := range commands {
			cmd.GroupID = title
			root.AddCommand(cmd)
		}
	}
	group("In this process:", a.initCommand(), a.checkCommand(), a.runCommand(), a.verifyCommand())
	group("With a daemon:", a.serveCommand(), a.submitCommand(), a.listCommand(), a.statusCommand(),
		a.watchCommand(), a.cancelCommand(), a.fetchCommand(), a.removeCommand())
	root.AddCommand(a.devicesCommand(), a.formatsCommand(), a.schemaCommand(), a.versionCommand(), a.completionCommand())
	return root
}

// jsonFlag adds --json, for a command that then prints what.
func (a *app) jsonFlag(cmd *cobra.Command, what string) {
	cmd.Flags().BoolVar(&a.json, "json", false, "print "+what+", or the error, as JSON")
}

// print shows value to a script, or rows to a person.
func (a *app) print(value any, rows [][]string) error {
	if a.json {
		return a.JSON(value)
	}
	return a.Table(rows)
}

// untilSignal returns a context that ends at the first of the signals. Another,
// more than a second later, ends the process. The pause is for wrappers such as
// timeout(1), which deliver one signal twice.
func untilSignal(signals ...os.Signal) (context.Context, context.CancelFunc) {
	ctx, stop := signal.NotifyContext(context.Background(), signals...)
	context.AfterFunc(ctx, func() { time.AfterFunc(time.Second, stop) })
	return ctx, stop
}
