package job

import (
	"context"
	"encoding/json"
	"io/fs"
	"math"
	"os"
	"path/filepath"

	"github.com/casimir/casimir/exporters"
	"github.com/casimir/casimir/sim"
)

// Verify reads each export in dir again, as it is now, and holds it against
// dir's result.json. A file that fails has its reason in its Verdict; the error is for a folder that cannot be judged.
func Verify(ctx context.Context, dir string) (verdicts []Verdict, err error) {
	err = guard(func() error {
		verdicts, err = verify(ctx, dir)
		return err
	})
	if ctx.Err() != nil {
		return nil, ctx.Err()
	}
	if err == nil && len(verdicts) == 0 {
		err = errorf(InvalidJob, "export.formats", "the job in %q exported nothing, so there is nothing to verify: run it with export.formats", dir)
	}
	return verdicts, coded(err)
}

// verifyLimits admit a job that ran where the limits are higher, or before its constraints were held to the rounded schedule.
var verifyLimits = Limits{JobBytes: 1, Memory: math.MaxInt64, Steps: 1e8, Levels: 1 << 16, SweepPoints: 1e7, Work: math.MaxInt64}

func verify(ctx context.Context, dir string) ([]Verdict, error) {
	r, err := readResult(filepath.Join(dir, resultFile))
	if err != nil {
		return nil, err
	}
	p, err := Site{Limits: verifyLimits}.Plan(r.Job)
	if err != nil {
		return nil, err
	}
	if p.task != nil {
		return p.task.verify(ctx, os.DirFS(dir), "", r.Finding)
	}
	if len(r.Points) != p.cost.Points {
		return nil, errorf(InvalidJob, "points", "%s has %d points, but its sweep has %d: fetch it again", resultFile, len(r.Points), p.cost.Points)
	}
	var verdicts []Verdict
	for i, point := range r.Points {
		if point.Finding == nil {
			continue
		}
		t, err := p.point(i)
		if err != nil {
			return nil, err
		}
		more, err := t.verify(ctx, os.DirFS(filepath.Join(dir, pointFolder(i))), pointFolder(i), *point.Finding)
		if err != nil {
			return nil, err
		}
		verdicts = append(verdicts, more...)
	}
	return verdicts, nil
}

func readResult(path string) (Result, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return Result{}, errorf(InvalidJob, "", "%v: name a folder that run, submit or fetch wrote", err)
	}
	// The version is read alone first, since a newer job may have keys that are unknown here.
	var head struct{ Schema int }
	var r Result
	if err = json.Unmarshal(data, &head); err == nil && head.Schema != resultSchema {
		return r, errorf(InvalidJob, "schema", "%q has schema %d, and this Casimir reads %d: use the version that wrote it, or a later one", path, head.Schema, resultSchema)
	}
	if err == nil {
		err = json.Unmarshal(data, &r)
	}
	if err != nil {
		return r, errorf(InvalidJob, "", "%q is damaged (%v): fetch it, or run the job, again", path, err)
	}
	return r, nil
}

func (t *task) verify(ctx context.Context, files fs.FS, folder string, f Finding) ([]Verdict, error) {
	bits, err := sim.ParseBits(f.Bits)
	if err != nil || len(bits) != t.problem.Steps {
		return nil, errorf(InvalidJob, "bits", "%s does not have one bit for each of its %d steps: fetch it, or run the job, again", resultFile, t.problem.Steps)
	}
	sequence, err := t.setup.Sequence(scheduleOf(bits, t.problem.Step, f.Edges), t.problem.Step)
	if err != nil {
		return nil, err
	}
	var verdicts []Verdict
	for _, format := range t.job.Export.Formats {
		waveforms, err := exporters.Read(format, t.setup, files)
		verdict := t.replay(ctx, format, waveforms, err, sequence, f.Photons)
		verdict.Folder = folder
		verdicts = append(verdicts, verdict)
	}
	return verdicts, nil
}
