package main

import "github.com/spf13/cobra"

// helpCommand replaces cobra's own, which answers an unknown command with status 0.
func helpCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "help [COMMAND]",
		Short: "Explain a command, with examples",
		Args:  asUsed,
		RunE: func(cmd *cobra.Command, args []string) error {
			topic, _, err := cmd.Root().Find(args)
			if err != nil {
				return invalid("", "there is no command %q (see casimir --help)", args[0])
			}
			topic.InitDefaultHelpFlag()
			return topic.Help()
		},
	}
}
