package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"path/filepath"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/casimir/casimir/cmd/casimir/internal/outdir"
	"github.com/casimir/casimir/daemon/job"
)

// maxWorkers keeps a slip of the finger from allocating a workspace for each.
const maxWorkers = 4096

func (a *app) runCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "run JOB...",
		Short: "Search, export and verify a job",
		Long: `Search, export and verify a job, and write result.json, the exports and the plots.

JOB is a TOML or JSON file, or - for standard input. Several jobs run in turn,
each into a subfolder of --out. Ctrl-C stops the search and keeps the best so far.`,
		Example: `  casimir run job.toml
  casimir run job.toml --out today --json | jq .photons
  casimir run configs/jobs/paper/*.toml --out figures
  echo '{"model": {"coupling": 0.1}, "time": {"total": 15}}' | casimir run -`,
		Args:              asUsed,
		ValidArgsFunction: completeJobFiles,
	}
	out := outFlag(cmd, "NAME, for NAME.toml")
	workers := cmd.Flags().Int("workers", 0, "use `N` cores (default all)")
	a.jsonFlag(cmd, "the result")
	cmd.RunE = func(_ *cobra.Command, paths []string) error {
		if *workers < 0 || *workers > maxWorkers {
			return invalid("--workers", "must be from 1 to %d, or 0 for every core", maxWorkers)
		}
		if len(paths) == 1 {
			_, err := a.run(paths[0], out(folderName(paths[0])), *workers)
			return a.report(paths[0], err)
		}
		return a.runSeveral(paths, out(""), *workers)
	}
	return cmd
}

func (a *app) runSeveral(paths []string, out string, workers int) error {
	if err := outdir.Check(out); err != nil {
		return invalid("--out", "%v", err)
	}
	owners := map[string]string{}
	for _, path := range paths {
		key := strings.ToLower(folderName(path)) // as some file systems do
		if other, taken := owners[key]; taken {
			return invalid("", "%s and %s would share one folder: rename one, or run them apart", other, path)
		}
		owners[key] = path
	}
	status := exitDone
	for i, path := range paths {
		if !a.json {
			a.Line("== %s (%d of %d)", path, i+1, len(paths))
		}
		interrupted, err := a.run(path, filepath.Join(out, folderName(path)), workers)
		status = status.and(a.report(path, err))
		if rest := paths[i+1:]; interrupted && len(rest) > 0 {
			a.Note("Not run: %s", strings.Join(rest, " "))
			return exitFailed
		}
	}
	return status
}

// run does one job. One that a signal cuts short is saved and shown, but is not done.
func (a *app) run(path, dir string, workers int) (interrupted bool, err error) {
	plan, refusal := planFile(path) // before dir changes: the job may be piped from its result.json
	err = a.deliver(dir, func() (job.Result, error) {
		if refusal != nil {
			return job.Result{}, refusal
		}
		ctx, stop := untilSignal(stopSignals()...)
		defer func() { interrupted = ctx.Err() != nil; stop() }()
		output, err := a.runPlan(ctx, plan, workers)
		if err != nil {
			return job.Result{}, err
		}
		return output.Result, save(dir, output)
	})
	if err == nil && interrupted {
		err = exitFailed
	}
	return interrupted, err
}

// save falls back on a temporary folder, because the search may have taken all night.
func save(dir string, output *job.Output) error {
	err := outdir.Replace(dir, cutShort(output.Result), func() error { return job.Save(dir, output.Files) })
	if err == nil {
		return nil
	}
	rescue, rescueErr := os.MkdirTemp("", "casimir-")
	if rescueErr != nil || job.Save(rescue, output.Files) != nil {
		return fmt.Errorf("cannot save the files: %w; the bits were %s", err, output.Result.Bits)
	}
	return fmt.Errorf("cannot save the files: %w; they are in %s instead", err, rescue)
}

func planFile(path string) (*job.Plan, error) {
	j, err := loadJob(path)
	if err != nil {
		return nil, err
	}
	return job.Site{}.Plan(j)
}

func (a *app) runPlan(ctx context.Context, plan *job.Plan, workers int) (*job.Output, error) {
	// The summary has these too, but after a long search it is too late to act on them.
	const longSeconds = 2
	if plan.Cost().Seconds > longSeconds {
		for _, warning := range plan.Warnings() {
			a.Note("Warning: %s", warning)
		}
	}
	bar := a.StartBar()
	defer bar.Close()
	output, err := plan.Run(ctx, job.Options{
		Workers: workers,
		Progress: func(p job.Progress) {
			text := progressText(p.Stage, p.Photons)
			if kind := plan.Job().Objective.Kind; kind != "" && kind != "photons" && p.Value != 0 {
				text = fmt.Sprintf("%s %.4g, %s", kind, p.Value, text)
			}
			bar.Set(p.Fraction, text)
		},
	})
	if err != nil && ctx.Err() != nil {
		return nil, errors.New("interrupted before there was a schedule to keep")
	}
	return output, err
}

// stopSignals include a lost terminal, unless nohup has asked to outlive it.
func stopSignals() []os.Signal {
	if signal.Ignored(syscall.SIGHUP) {
		return []os.Signal{os.Interrupt, syscall.SIGTERM}
	}
	return []os.Signal{os.Interrupt, syscall.SIGTERM, syscall.SIGHUP}
}
