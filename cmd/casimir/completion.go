package main

import "github.com/spf13/cobra"

// completionCommand replaces cobra's own, which answers an unknown shell with its help and status 0.
func (a *app) completionCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "completion SHELL",
		Short: "Print a completion script for bash, zsh, fish or powershell",
		Example: `  source <(casimir completion bash)
  casimir completion zsh > "${fpath[1]}/_casimir"
  casimir completion fish > ~/.config/fish/completions/casimir.fish
  casimir completion powershell | Out-String | Invoke-Expression`,
		Args:      asUsed,
		ValidArgs: []string{"bash", "zsh", "fish", "powershell"},
		RunE: func(cmd *cobra.Command, args []string) error {
			switch root := cmd.Root(); args[0] {
			case "bash":
				return root.GenBashCompletionV2(a.Out, true)
			case "zsh":
				return root.GenZshCompletion(a.Out)
			case "fish":
				return root.GenFishCompletion(a.Out, true)
			case "powershell":
				return root.GenPowerShellCompletionWithDesc(a.Out)
			}
			return invalid("", "there is no completion for %q: name bash, zsh, fish or powershell", args[0])
		},
	}
}
