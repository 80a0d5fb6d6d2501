package optimizer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/casimir/casimir/optimizer/internal/ensemble"
	"github.com/casimir/casimir/optimizer/internal/guided"
	"github.com/casimir/casimir/sim"
)

// autoHunt is a run of the default search. Its best result always holds the
// job's own objective, device and ensemble included.
type autoHunt struct {
	*hunt
	began time.Time
	// again says that an earlier round has looked around, and that its answer is the start.
	again  bool
	chirps []sim.Bits // further starts
	share  float64    // of the work that a search without a time limit may do
	// lead is the search's own favourite, for progress. It has not been played exactly.
	lead guided.Candidate
	// playTime is how long the exact objective took when it was last played.
	playTime time.Duration
}

func auto(ctx context.Context, p Problem, s Settings) (Result, error) {
	return autoRound(ctx, p, s, nil, p.chirps(), 1)
}

// autoRound is one round of an exchange, or a whole search.
func autoRound(ctx context.Context, p Problem, s Settings, earlier sim.Bits, chirps []sim.Bits, share float64) (Result, error) {
	if earlier != nil {
		s.Start = earlier
	}
	h := &autoHunt{hunt: newHunt(ctx, p, s), began: time.Now(), again: earlier != nil, chirps: chirps, share: share}
	defer h.close()
	stop, err := h.search()
	if err != nil {
		return Result{}, err
	}
	if stop != Optimal && (s.TimeLimit > 0 || h.searching.Err() != nil) {
		stop = OutOfTime
	}
	return h.result(stop), nil
}

func (h *autoHunt) search() (Stop, error) {
	if len(h.settings.Start) > 0 {
		if err := h.Allows(h.settings.Start); err != nil {
			return "", err
		}
		if err := h.judge(slices.Clone(h.settings.Start)); err != nil {
			return "", err
		}
	}
	proof := h.proofSeconds()
	if proof <= quickProof && h.plain() {
		return h.prove()
	}
	starts, err := h.starts()
	if err != nil || h.searching.Err() != nil {
		return OutOfTime, err
	}
	provable := proof <= max(quickProof, h.settings.TimeLimit.Seconds()/2)
	if err := h.improve(starts, h.settings.TimeLimit > 0 && !provable); err != nil || !provable {
		return Converged, err
	}
	return h.prove()
}

// plain reports whether greedy, PGA and exhaustive search the job's own objective.
func (h *autoHunt) plain() bool { return h.proved() == Optimal }

// helper returns the settings for another method that runs as a part of this one.
func (h *autoHunt) helper() Settings {
	s := Settings{Workers: h.settings.Workers, MaxMemory: h.settings.MaxMemory}
	s.Progress = func(Progress) { h.tick(0) }
	return s
}

// starts runs greedy, which the result must not fall below, and the widest PGA that is cheap.
func (h *autoHunt) starts() ([]sim.Bits, error) {
	var starts []sim.Bits
	if h.best.Bits != nil {
		starts = append(starts, h.best.Bits)
	}
	if h.again {
		return starts, nil
	}
	starts = append(starts, h.chirps...)
	for _, width := range h.startWidths(h.budget(h.settings)) {
		if width > 1 && h.searching.Err() != nil {
			break
		}
		r, err := pga(h.searching, h.Problem, h.helper(), width)
		switch {
		case width > 1 && errors.Is(err, ErrMemory):
			continue
		case err == nil && h.plain():
			h.offer(r)
		case err == nil:
			err = h.judge(r.Bits)
		}
		if err != nil {
			return nil, err
		}
		starts = append(starts, r.Bits)
	}
	return starts, nil
}

// improve runs the guided search: first on simpler problems, whose answers are
// good starts, then on the real one.
func (h *autoHunt) improve(starts []sim.Bits, endless bool) error {
	budget, done := h.budget(h.settings), 0.0
	if h.settings.TimeLimit > 0 && !endless {
		budget /= 4 // the rest is for the proof
	}
	if h.settings.TimeLimit == 0 {
		budget *= h.share
	}
	for _, sketch := range h.sketches() {
		if h.again {
			break
		}
		ctx, cancel := h.until(done + 2*sketchShare)
		found, err := h.guide(ctx, sketch, guided.Settings{
			Starts: starts, Budget: sketchShare * budget,
			Progress: func(spent float64, _ guided.Candidate) { h.tick(done + sketchShare*spent) },
		})
		cancel()
		if err != nil && !errors.Is(err, ErrMemory) {
			return err
		}
		if done += sketchShare; len(found) > 0 {
			starts = append(starts, found[0].Bits)
		}
	}
	if h.Backend == sim.Cumulant {
		return h.climb(starts, done, endless)
	}
	ctx, cancel := h.until(1)
	defer cancel()
	found, err := h.guide(ctx, h.guided(), guided.Settings{
		Starts: starts, Budget: (1 - done) * budget, Endless: endless,
		Progress: func(spent float64, best guided.Candidate) {
			h.lead = best
			h.tick(done + (1-done)*spent)
		},
	})
	if err != nil {
		return err
	}
	return h.judgeFinalists(found)
}

func (h *autoHunt) guide(ctx context.Context, p guided.Problem, s guided.Settings) ([]guided.Candidate, error) {
	s.Seed, s.Workers, s.MaxMemory = h.settings.Seed, h.settings.Workers, h.settings.MaxMemory
	s.Levels, s.MaxLevels = h.best.Levels/2, cmp.Or(h.Levels, h.MaxLevels, sim.DefaultMaxLevels)
	found, err := guided.Search(ctx, p, s)
	if errors.Is(err, guided.ErrMemory) {
		err = fmt.Errorf("%w: %w", ErrMemory, err)
	}
	return found, err
}

// until returns a context that ends at that share of the time limit, less the time to play a winner.
func (h *autoHunt) until(share float64) (context.Context, context.CancelFunc) {
	limit := h.settings.TimeLimit
	if limit <= 0 {
		return context.WithCancel(h.searching)
	}
	playTime := max(h.playTime, time.Duration(min(h.playSeconds(), limit.Seconds())*float64(time.Second)))
	limit -= min(max(3*playTime-playGrace, 0), limit/4)
	return context.WithDeadline(h.searching, h.began.Add(time.Duration(share*float64(limit))))
}

// judgeFinalists plays those that the guided search cannot tell from its best.
func (h *autoHunt) judgeFinalists(found []guided.Candidate) error {
	doubt := 1e-4
	if h.Model.Lossy() || h.Device != nil {
		doubt = 1e-3
	}
	for i, c := range found {
		if c.Photons < (1-doubt)*found[0].Photons || slices.Equal(c.Bits, h.best.Bits) {
			continue
		}
		r, err := h.objective(h.playing, c.Bits)
		switch {
		case err == nil:
			h.offer(r)
		case !h.interrupted(err):
			return err
		case i == 0 && c.Photons > (1+doubt)*h.best.Photons: // there is no time to say by how much
			h.best = Result{Bits: c.Bits}
			return nil
		}
	}
	return nil
}

// judge offers bits with their exact objective, or with none if time is up.
func (h *autoHunt) judge(bits sim.Bits) error {
	began := time.Now()
	r, err := h.objective(h.playing, bits)
	if err != nil && !h.interrupted(err) {
		return err
	}
	h.playTime = time.Since(began)
	h.offer(r)
	return nil
}

// objective plays bits on the device, for each member of the ensemble.
func (h *autoHunt) objective(ctx context.Context, bits sim.Bits) (Result, error) {
	models, r := h.models(), Result{Bits: bits}
	drive := h.control().Drive(bits.Schedule(h.Step))
	photons := make([]float64, len(models))
	for i, model := range models {
		outcome, err := sim.Play(ctx, model, drive, h.playOptions())
		if err != nil {
			return Result{Bits: bits}, err
		}
		r.Levels, photons[i] = max(r.Levels, outcome.Levels), outcome.Photons
	}
	r.Photons = ensemble.Value(photons, h.Worst)
	return r, nil
}

// tick reports progress now and then. With a time limit the clock sets the fraction.
func (h *autoHunt) tick(fraction float64) {
	if h.settings.Progress == nil || time.Since(h.reported) < progressInterval {
		return
	}
	if limit := h.settings.TimeLimit; limit > 0 {
		fraction = time.Since(h.began).Seconds() / limit.Seconds()
	}
	h.reported, h.fraction = time.Now(), min(max(h.fraction, fraction), 1)
	bits, photons := h.best.Bits, h.best.Photons
	if h.lead.Photons > photons {
		bits, photons = h.lead.Bits, h.lead.Photons
	}
	h.settings.Progress(Progress{Fraction: h.fraction, Photons: photons, Bits: slices.Clone(bits)})
}
