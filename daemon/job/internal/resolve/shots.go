package resolve

import (
	"math"

	"github.com/casimir/casimir/daemon/job/internal/keys"
	"github.com/casimir/casimir/sequencer"
	"github.com/casimir/casimir/sim/line"
)

// readShots gives times in the set-up's unit. Package sequencer checks what the values mean together.
func readShots(r *keys.Reader) *sequencer.Shots {
	if !r.HasTableOf("shots.count") {
		return nil
	}
	span := func(key string) float64 { return r.Span(key, keys.ShortestDetail) / r.Scale.PerSecond() }
	return &sequencer.Shots{
		Count: keys.Or(r, "shots.count", 1), Period: span("shots.period"), TriggerInput: r.Int("shots.trigger_input"),
		ReadoutMarker: r.Int("shots.readout_marker"), ReadoutWidth: span("shots.readout_width"),
	}
}

// warnOfShots names a period after which a shot does not start as the first one does.
func warnOfShots(r *keys.Reader, x *Experiment) {
	const lifetimes, unsettled = 5, 1e-3
	shots := x.Setup.Repeat()
	if shots == nil || shots.Period == 0 || shots.Count == 1 {
		return
	}
	period, loss := shots.Period*r.Scale.PerSecond(), x.Problem.Model.Loss
	lifetime, key := 0.0, ""
	for i, rate := range []float64{loss.CavityDecay, loss.AtomDecay} {
		if rate > 0 && 1/rate > lifetime {
			lifetime, key = 1/rate, []string{"loss.cavity_t1", "loss.atom_t1"}[i]
		}
	}
	if snap(period/lifetime) < lifetimes {
		r.Warn("shots.period is under five lifetimes: it is %.3g times %s, so up to %.2g %% of a shot's excitation is left for the next, which photons leaves out; use %s or more, or reset between shots",
			period/lifetime, key, 100*math.Exp(-(period-x.Total())/lifetime), r.Scale.Time(lifetimes*lifetime, 4))
	}
	setup := x.Setup
	if setup.Predistortion() == sequencer.InSamples { // a short period cuts off the samples that undo the tail
		setup.Device = new(*setup.Device)
		setup.Device.Predistortion = sequencer.NoPredistortion
	}
	lines := setup.Control().Line
	for i, filter := range []line.Filter{line.NewFilter(lines.Tau, lines.Settling), line.NewFilter(lines.ZTau, lines.ZSettling)} {
		if left := leftOver(filter, x.Total(), period); left > unsettled {
			enough := period
			for leftOver(filter, x.Total(), enough) > unsettled {
				enough *= 1.1
			}
			r.Warn("shots.period leaves the %s line unsettled: up to %.2g %% of its swing is left when a shot starts, which photons leaves out; use %s or more",
				[]string{"coupler", "z"}[i], 100*left, r.Scale.Time(1.05*enough, 2))
		}
	}
}

// leftOver bounds a line's level at the start of a shot, after many in which it was on for the whole total.
func leftOver(f line.Filter, total, period float64) (level float64) {
	for _, p := range f.Poles {
		level += math.Abs(p.Weight) * math.Expm1(-p.Rate*total) / math.Expm1(-p.Rate*period) * math.Exp(-p.Rate*max(period-total, 0))
	}
	return level
}
