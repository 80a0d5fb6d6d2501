package job

import (
	"context"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/casimir/casimir/daemon/job/internal/calibrate"
	"github.com/casimir/casimir/daemon/job/internal/cost"
	"github.com/casimir/casimir/daemon/job/internal/evaluate"
	"github.com/casimir/casimir/daemon/job/internal/resolve"
	"github.com/casimir/casimir/exporters"
	"github.com/casimir/casimir/optimizer"
	"github.com/casimir/casimir/sequencer"
	"github.com/casimir/casimir/sim"
)

const probesFile = "probes.csv"

// probesWork designs probes, and exports each.
type probesWork struct {
	calibration
	asked   Job
	request calibrate.Request
	seconds []float64 // to find the target, design, forecast and export
}

func planProbes(c calibration, asked Job) (work, cost.Estimate, error) {
	x, count := c.own, *asked.Calibrate.Probes
	w := probesWork{calibration: c, asked: asked}
	w.request = calibrate.Request{Count: count, Shots: float64(*asked.Calibrate.Shots), Limits: probeLimits(x), Seed: uint64(x.Settings.Seed)}
	design, err := calibrate.DesignSeconds(c.problem, w.request)
	play, _ := x.PlayCost(true)
	e := cost.Of(x, false)
	w.seconds = []float64{optimizer.Estimate(targetSearch(x)).Seconds, design, play / calibrate.SolveSpeedup * calibrate.SpreadDraws, play * float64(count)}
	e.Search, e.Limited, e.Rest, e.Kept = 0, 0, floats.Sum(w.seconds), e.Kept*float64(count)
	return w, e, err
}

func probeLimits(x *resolve.Experiment) calibrate.Limits {
	p := x.Problem
	shortest := max(p.Constraints.MinRun, x.Setup.Control().Pulse.Duration, x.Sample())
	if d := x.Setup.Device; d != nil {
		shortest = max(shortest, d.ShortestRun*x.Scale.PerSecond())
	}
	return calibrate.Limits{
		Steps: p.Steps, MinRun: max(1, int(math.Ceil(shortest/p.Step-1e-6))), OnSteps: p.Constraints.OnSteps, MaxSwitches: p.Constraints.MaxSwitches,
		Allows: func(bits sim.Bits) bool {
			shorter := p
			shorter.Steps = len(bits)
			return shorter.Allows(bits) == nil && x.CheckPlayed(bits.Schedule(p.Step)) == nil
		},
	}
}

// targetSearch is a quick search, without a clock, for bits like those that the calibrated job will find.
func targetSearch(x *resolve.Experiment) (optimizer.Problem, optimizer.Settings) {
	const quick = 20 // seconds
	p, s := x.Problem, optimizer.Settings{Method: optimizer.Auto, Seed: x.Settings.Seed, MaxMemory: x.Settings.MaxMemory}
	p.Model, p.Band, p.Worst, p.Levels, p.QubitLevels = calibrate.WithoutWeakLoss(p.Model, x.Total()), optimizer.Band{}, false, 0, 0
	if !x.Searches() && p.Allows(x.Settings.Start) == nil {
		s.Method, s.Start = optimizer.Given, x.Settings.Start
	} else if optimizer.Estimate(p, s).Seconds > quick {
		p.Model, p.Objective, s.Method = sim.Model{Cavity: 1, Atom: p.Model.Atom, Coupling: p.Model.Coupling}, nil, optimizer.Greedy
	}
	return p, s
}

func (w probesWork) run(ctx context.Context, o Options) (*Output, error) {
	start, phases, designing := time.Now(), o.split(w.seconds...), Progress{Stage: "design"}
	problem, settings := targetSearch(w.own)
	searching := phases[0].ofCalibration(designing)
	settings.Workers, settings.Progress = searching.Workers, func(p optimizer.Progress) { searching.Progress(p.Fraction) }
	target, err := optimizer.Search(ctx, problem, settings)
	if err != nil {
		return nil, err
	}
	probes, expected, err := calibrate.Design(ctx, w.problem, w.request, target.Bits, phases[1].ofCalibration(designing))
	if err != nil {
		return nil, blameRanges(err)
	}
	out := &Output{Result: Result{Job: w.asked, Probes: make([]Probe, len(probes))}}
	if out.Result.Forecast, out.Result.Warnings, err = w.forecast(ctx, expected, target.Bits, phases[2].ofCalibration(designing)); err != nil {
		return nil, blameRanges(err)
	}
	files := make([][]File, len(probes))
	err = phases[3].ofCalibration(Progress{Stage: "verify"}).Each(len(probes), func(i int) (err error) {
		out.Result.Probes[i], files[i], err = w.export(ctx, probes[i], probeFolder(i))
		return err
	})
	out.Files = []File{{probesFile, w.table(out.Result.Probes)}}
	for _, some := range files {
		out.Files = append(out.Files, some...)
	}
	out.Result.Search = SearchReport{Method: "design", Stop: string(optimizer.Converged), Seconds: time.Since(start).Seconds()}
	return out, err
}

func (w probesWork) forecast(ctx context.Context, expected calibrate.Estimate, target sim.Bits, o calibrate.Options) (*Forecast, []string, error) {
	f, warnings := &Forecast{Shots: int(w.request.Shots)}, append([]string{}, w.warnings...)
	for i, v := range w.free {
		if f.Parameters = append(f.Parameters, v.parameter(0, expected.Sigma(i))); expected.Sigma(i) > unfixed {
			warnings = append(warnings, fmt.Sprintf("the probes will not fix %s: expect ± %s, which is much of its range; %s", v.key, f.Parameters[i].Sigma, unfixedAdvice))
		}
	}
	sent, err := w.probe(target)
	if err != nil {
		return nil, nil, err
	}
	photons, sigma, err := expected.Spread(o, w.outcomeAt(ctx, sent, photonsOf))
	f.RelativeSigma = sigma / max(photons, 1e-12)
	return f, warnings, err
}

func probeFolder(i int) string { return fmt.Sprintf("probes/%04d", i) }

// export simulates a probe, and writes and replays its files.
func (w probesWork) export(ctx context.Context, bits sim.Bits, folder string) (Probe, []File, error) {
	sequence, err := w.probe(bits)
	if err != nil {
		return Probe{}, nil, err
	}
	e, err := evaluate.Probe(ctx, w.own, sequence)
	if err != nil {
		return Probe{}, nil, err
	}
	return Probe{bits.String(), e.Outcome.Photons, e.Outcome.AtomExcitation, exportsOf(e, folder)}, filesOf(e.Files, folder), nil
}

// table is the one to fill in. The b before the bits keeps a spreadsheet from taking them for a number.
func (w probesWork) table(probes []Probe) []byte {
	var text strings.Builder
	text.WriteString("probe,bits,atom_excitation,shots,expected\n")
	for i, probe := range probes {
		fmt.Fprintf(&text, "%d,b%s,,,%s\n", i, probe.Bits, strconv.FormatFloat(w.problem.Readout.Share(probe.AtomExcitation), 'f', 4, 64))
	}
	return []byte(text.String())
}

func verifyProbes(ctx context.Context, dir string, r Result) (verdicts []Verdict, err error) {
	x, err := resolve.Stored(r.Job.keys())
	if err != nil {
		return nil, err
	}
	for i, probe := range r.Probes {
		bits, err := sim.ParseBits(probe.Bits)
		if err != nil {
			return nil, errorf(InvalidJob, "probes", "probe %d of %s is damaged: fetch it, or run the job, again", i, resultFile)
		}
		sequence, err := x.Sequence(bits.Schedule(x.Problem.Step))
		if err != nil {
			return nil, err
		}
		player, promised := evaluate.ProbePlayer(*x), sim.Outcome{Photons: probe.Photons, Value: probe.Photons}
		for _, format := range x.Formats {
			replayed, edgeError, err := player.Replay(ctx, sequence, promised, format, func() (sequencer.Waveforms, error) {
				return exporters.Read(format, x.Setup, os.DirFS(filepath.Join(dir, probeFolder(i))))
			})
			verdicts = append(verdicts, Verdict{Format: format, Folder: probeFolder(i), Promised: probe.Photons, Replayed: replayed.Photons, EdgeError: edgeError, Err: coded(err)})
		}
	}
	return verdicts, nil
}
