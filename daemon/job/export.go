package job

import (
	"context"
	"fmt"

	"github.com/casimir/casimir/exporters"
	"github.com/casimir/casimir/sequencer"
	"github.com/casimir/casimir/sim"
)

// Verdict is what one export gives when it is read back and simulated.
type Verdict struct {
	Format    string
	Folder    string // of a sweep's point, as in "points/0003"; otherwise empty
	Promised  float64
	Replayed  float64 // 0 if the files could not be read or played
	EdgeError float64 // the widest gap to the schedule's own edges, in seconds; in cavity units with no physical cavity
	Err       error   // nil if edges and photons agree; otherwise an *Error that says by how much they differ
}

// export writes every format, and offers no file unless all replay as promised.
func (e *evaluation) export(ctx context.Context, workers int) error {
	formats := e.job.Export.Formats
	e.exports = make([]Exported, len(formats))
	written := make([][]exporters.File, len(formats))
	err := each(workers, len(formats), func(i int) (err error) {
		if written[i], err = exporters.Write(formats[i], e.sequence); err != nil {
			return err
		}
		e.exports[i].Format = formats[i]
		for _, file := range written[i] {
			e.exports[i].Files = append(e.exports[i].Files, file.Name)
		}
		waveforms, err := exporters.ReadBack(formats[i], e.setup, written[i])
		verdict := e.replay(ctx, formats[i], waveforms, err, e.sequence, e.finding.Photons)
		e.exports[i].ReplayedPhotons = verdict.Replayed
		e.exports[i].MaxEdgeError = e.sequence.RoundingError() + verdict.EdgeError
		return verdict.Err
	})
	if err != nil {
		return err
	}
	for _, files := range written {
		for _, file := range files {
			e.files = append(e.files, File(file))
		}
	}
	return nil
}

// replay judges a format's files from their bytes alone. The edges are checked
// as well as the photons, because near an optimum a moved edge hardly changes those.
func (t *task) replay(ctx context.Context, format string, waveforms sequencer.Waveforms, err error, q sequencer.Sequence, promised float64) Verdict {
	v := Verdict{Format: format, Promised: promised}
	fail := func(field, problem string) Verdict {
		v.Err = errorf(VerificationFailed, field, "%s: %s", format, problem)
		return v
	}
	if err != nil {
		return fail("export.formats", err.Error())
	}
	var moved error
	v.EdgeError, moved = q.Compare(waveforms)
	var outcome sim.Outcome
	drive, err := q.Replay(waveforms)
	if err == nil {
		outcome, err = t.play(ctx, t.problem.Model, drive, nil)
	}
	v.Replayed = outcome.Photons
	gap, tolerance := relativeGap(v.Replayed, promised), *t.job.Export.Tolerance
	photons := fmt.Sprintf("the file gives %.6g photons for the promised %.6g, a gap of %.3g %%", v.Replayed, promised, 100*gap)
	switch {
	case moved != nil && err != nil:
		return fail("export.formats", moved.Error())
	case err != nil:
		return fail("export.formats", "it cannot be simulated: "+err.Error())
	case moved != nil:
		return fail("export.formats", moved.Error()+"; "+photons)
	case !(gap <= tolerance):
		return fail("export.tolerance", fmt.Sprintf("%s, past the tolerance of %.3g %%", photons, 100*tolerance))
	}
	return v
}
