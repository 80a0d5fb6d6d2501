package main

import (
	"errors"
	"io/fs"
	"os"

	"github.com/spf13/cobra"

	"github.com/casimir/casimir/daemon/job"
)

func (a *app) initCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "init [FILE]",
		Short: "Write a commented job.toml to start from",
		Long:  "Write a commented job to start from. FILE is job.toml unless given, and - prints the job.\nA file that exists is never overwritten.",
		Example: `  casimir init && casimir run job.toml
  casimir init cooldown-7.toml`,
		Args: asUsed,
		RunE: func(_ *cobra.Command, args []string) error {
			path := append(args, "job.toml")[0]
			if path == stdinPath {
				_, err := a.Out.Write(job.Starter())
				return err
			}
			if err := writeNew(path, job.Starter()); err != nil {
				return err
			}
			a.Line("Wrote %s. Edit it, then: casimir run %s", path, path)
			return nil
		},
	}
}

func writeNew(path string, data []byte) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	switch {
	case errors.Is(err, fs.ErrExist):
		return invalid("", "%s exists already: give another name, as in casimir init second.toml", path)
	case err != nil:
		return invalid("", "%v", err)
	}
	_, err = file.Write(data)
	return errors.Join(err, file.Close())
}
