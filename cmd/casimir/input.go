package main

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/casimir/casimir/daemon/job"
)

// stdinPath stands for standard input in place of a file.
const stdinPath = "-"

// readInput stops past the size limit, so that a wrong file of any size is refused at once.
func readInput(path string) ([]byte, error) {
	file := os.Stdin
	if path != stdinPath {
		var err error
		if file, err = os.Open(path); err != nil {
			return nil, unreadable(path, err)
		}
		defer file.Close()
	}
	limit := job.DefaultLimits().JobBytes
	data, err := io.ReadAll(io.LimitReader(file, int64(limit)+1))
	switch {
	case err != nil:
		return nil, unreadable(path, err)
	case job.Bytes(len(data)) > limit:
		return nil, &job.Error{Code: job.TooLarge, Message: "the file is larger than the limit of " + limit.String()}
	}
	return data, nil
}

func unreadable(path string, err error) error {
	if cause, ok := errors.AsType[*fs.PathError](err); ok {
		err = cause.Err
	}
	return invalid("", "cannot read %q: %v", path, err)
}

func loadJob(path string) (job.Job, error) {
	data, err := readInput(path)
	if err != nil {
		return job.Job{}, err
	}
	return parseJob(path, data)
}

// parseJob also reads the device file and the tables that the job may name, relative to path.
func parseJob(path string, data []byte) (job.Job, error) {
	j, err := job.Parse(data)
	if err != nil {
		return job.Job{}, err
	}
	return j.Inline(filepath.Dir(path))
}

// folderName is the name of the output folder for a job file: its own, without the extension.
func folderName(path string) string {
	if path == stdinPath {
		return "stdin"
	}
	name := filepath.Base(path)
	name = strings.TrimSuffix(name, filepath.Ext(name))
	if strings.Trim(name, "./") == "" {
		return "job"
	}
	return name
}

func completeJobFiles(*cobra.Command, []string, string) ([]string, cobra.ShellCompDirective) {
	return []string{"toml", "json"}, cobra.ShellCompDirectiveFilterFileExt
}
