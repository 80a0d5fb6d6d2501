package job

import (
	"cmp"
	"context"
	"encoding/json"
	"os"
	"path/filepath"

	"github.com/casimir/casimir/daemon/job/internal/evaluate"
	"github.com/casimir/casimir/daemon/job/internal/resolve"
	"github.com/casimir/casimir/exporters"
	"github.com/casimir/casimir/sequencer"
	"github.com/casimir/casimir/sim"
)

// Verdict is what one export gives when it is read back and simulated.
type Verdict struct {
	Format    string
	Folder    string  // of a sweep's point, as in "points/0003"; otherwise empty
	Promised  float64 // photons
	Replayed  float64 // 0 if the files could not be read or played
	EdgeError float64 // the widest gap to the schedule's own edges, in seconds; in cavity units with no physical cavity
	// The objective's kind and values, unless that is the photons.
	Objective                    string
	PromisedValue, ReplayedValue float64

	Err error // nil if edges and photons agree; otherwise an *Error that says by how much they differ
}

// Verify reads each export in dir again, as it is now, and holds it against
// dir's result.json. A file that fails has its reason in its Verdict; the error is for a folder that cannot be judged.
func Verify(ctx context.Context, dir string) (verdicts []Verdict, err error) {
	verdicts, err = guarded(ctx, func() ([]Verdict, error) { return verifyFolder(ctx, dir) })
	if ctx.Err() != nil {
		return nil, ctx.Err()
	}
	if err == nil && len(verdicts) == 0 {
		err = errorf(InvalidJob, "export.formats", "the job in %q exported nothing, so there is nothing to verify: run it with export.formats", dir)
	}
	return verdicts, err
}

func verifyFolder(ctx context.Context, dir string) (verdicts []Verdict, err error) {
	r, err := readResult(filepath.Join(dir, resultFile))
	switch {
	case err != nil:
		return nil, err
	case r.Probes != nil:
		return verifyProbes(ctx, dir, r)
	case r.Job.Sweep == nil:
		return verifyPoint(ctx, dir, "", r.Job, Point{Finding: &r.Finding, Exports: r.Exports})
	case float64(len(r.Points)) != r.Job.Sweep.points():
		return nil, errorf(InvalidJob, "points", "%s has %d points, but its sweep has %.0f: fetch it again", resultFile, len(r.Points), r.Job.Sweep.points())
	}
	axes, grid, err := r.Job.Sweep.listed()
	for i := 0; i < len(r.Points) && err == nil; i++ {
		var j Job
		var more []Verdict
		if j, err = (Site{}).point(r.Job, axes, grid.At(i)); err == nil || r.Points[i].Finding == nil {
			more, err = verifyPoint(ctx, dir, pointFolder(i), j, r.Points[i])
		}
		verdicts = append(verdicts, more...)
	}
	return verdicts, err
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
	r.Job.Device.FullScale = cmp.Or(r.Job.Device.FullScale, r.Job.profileFullScale())
	return r, nil
}

func verifyPoint(ctx context.Context, dir, folder string, j Job, point Point) (verdicts []Verdict, err error) {
	if point.Finding == nil || len(point.Exports) == 0 {
		return nil, nil
	}
	x, err := resolve.Stored(j.keys())
	if err != nil {
		return nil, err
	}
	bits, err := sim.ParseBits(point.Bits)
	if err != nil || len(bits) != x.Problem.Steps {
		return nil, errorf(InvalidJob, "bits", "%s does not have one bit for each of its %d steps: fetch it, or run the job, again", resultFile, x.Problem.Steps)
	}
	sequence, err := x.Sequence(x.Schedule(bits, point.Edges))
	if err != nil {
		return nil, err
	}
	player, promised := &evaluate.Player{Experiment: x}, sim.Outcome{Photons: point.Photons, Value: point.Value()}
	for _, format := range x.Formats {
		replayed, edgeError, err := player.Replay(ctx, sequence, promised, format, func() (sequencer.Waveforms, error) {
			return exporters.Read(format, x.Setup, os.DirFS(filepath.Join(dir, folder)))
		})
		// Only the first release wrote no objective.
		if e := AsError(err); e != nil && e.Field == "export.tolerance" && point.Objective == nil && x.Control.Idle != 0 && x.Control.Line.Tau > 0 {
			err = errorf(e.Code, e.Field, "%s. The promise is wrong, since the release that made it left out the DAC's rounding of off_level before the schedule: "+
				"go by the replayed photons, or run the job again", e.Message)
		}
		v := Verdict{Format: format, Folder: folder, Promised: point.Photons, Replayed: replayed.Photons, EdgeError: edgeError, Err: coded(err)}
		if x.Objective != resolve.Photons {
			v.Objective, v.PromisedValue, v.ReplayedValue = x.Objective.Kind, promised.Value, replayed.Value
		}
		verdicts = append(verdicts, v)
	}
	return verdicts, nil
}
