package tabulated

import (
	"context"
	"math"
	"slices"

	"github.com/casimir/casimir/sim/evolve"
)

// byLevel is the scheme for lines whose whole memory is the coupler line's level.
// It tabulates each slice's exact propagator at a few levels, and interpolates.
type byLevel struct {
	tables   *Tables
	timeline *timeline
	decays   []float32    // how much of the line's distance to its target outlasts a piece, by stage
	targets  [][2]float32 // by stage and bit
	levels   []float32    // at which propagators are tabulated
	keys     []float32
	members  [][]table // by piece
}

func newByLevel(t *Tables) *byLevel {
	l := t.timeline
	s := &byLevel{tables: t, timeline: l, decays: make([]float32, len(l.stages)), levels: []float32{0}, keys: []float32{0}}
	for _, stage := range l.stages {
		low, high := l.control.Low, l.control.High
		if stage.idle {
			low, high = l.control.Idle, l.control.Idle
		}
		s.targets = append(s.targets, [2]float32{float32(low), float32(high)})
	}
	tau := l.control.Line.Tau
	if tau <= 0 {
		return s
	}
	for i, stage := range l.stages {
		s.decays[i] = float32(s.after(1, 0, stage.to-max(stage.from, 0)))
	}
	low, high := min(l.control.Low, l.control.High, l.control.Idle, 0), max(l.control.Low, l.control.High, l.control.Idle, 0)
	angle := t.sensitivity() * (high - low) * tau
	s.levels = lobatto(low, high, nodesFor(angle*s.after(0, 1, l.step), 1e-5))
	if l.pulseSteps == 0 {
		s.keys = lobatto(low, high, nodesFor(angle, 1e-2))
	}
	return s
}

// after is where the coupler line has got to, if it started at level and was sent target.
func (s *byLevel) after(level, target, duration float64) float64 {
	return evolve.Line(s.timeline.control.Line).After(level, evolve.Segment{Duration: max(duration, 0), Coupler: target})
}

func (s *byLevel) levelAfter(level float32, _ *poles, p piece) float32 {
	target := s.targets[p.stage][p.kind&1]
	return target + (level-target)*s.decays[p.stage]
}

func (s *byLevel) factors(dst []factor, member int, level float32, _ *poles, p piece) []factor {
	first := s.timeline.index(p)
	for i := range s.timeline.slices {
		dst = slices.Grow(dst, 1)[:len(dst)+1] // Filling it in place saves a tenth of a small problem's time.
		f := &dst[len(dst)-1]
		f.table, f.startsSlice = &s.members[member][first+i], true
		f.blend.interpolate(s.levels, level)
	}
	return dst
}

func (s *byLevel) keyLevels() []float32      { return s.keys }
func (s *byLevel) keyOrigin(float32) float32 { return 0 }

// keyLines leaves the level as it is where there are pulses, since the coupler then does the same for all bits.
func (s *byLevel) keyLines(key int, level float32, _ *poles) float32 {
	if s.timeline.pulseSteps > 0 {
		return level
	}
	return s.keys[key]
}

func (s *byLevel) reach(p piece) int {
	control, integral := s.timeline.control, 0.0
	for _, seg := range s.timeline.segments(p) {
		settled, moving := s.tables.strongestCoupling(seg.Coupler), 0.0
		if len(s.levels) > 1 {
			moving = s.tables.strongestCoupling(control.Low, control.High, 0)
		}
		if s.timeline.stages[p.stage].idle {
			integral += settled*seg.Duration + moving*min(seg.Duration, control.Line.Tau)
		} else {
			integral += math.Max(settled, moving) * seg.Duration
		}
	}
	return s.tables.reach(integral)
}

// used reports whether a piece can occur. The readout delay has only one kind.
func (s *byLevel) used(p piece) bool { return p.kind == 0 || !s.timeline.stages[p.stage].idle }

func (s *byLevel) fill(ctx context.Context) error {
	pieces := s.timeline.pieces()
	for _, system := range s.tables.systems {
		tables := make([]table, len(pieces))
		for i, p := range pieces {
			for node := 0; node < len(s.levels) && s.used(p); node++ {
				start, segments := s.levelAtSlice(p, float64(s.levels[node])), s.timeline.segments(p)
				err := s.tables.addBands(ctx, &tables[i], system, s.reach(p), func(stepper *evolve.Stepper, x evolve.State) {
					level := start
					for _, seg := range segments {
						level = stepper.Forward(x, level, evolve.Segment(seg))
					}
				})
				if err != nil {
					return err
				}
			}
		}
		s.members = append(s.members, tables)
	}
	return nil
}

// levelAtSlice is where the line has got to from its level at the start of the piece.
func (s *byLevel) levelAtSlice(p piece, level float64) float64 {
	for slice := range p.slice {
		for _, seg := range s.timeline.segments(piece{p.stage, p.kind, slice}) {
			level = s.after(level, seg.Coupler, seg.Duration)
		}
	}
	return level
}

func (s *byLevel) cost() schemeCost {
	c, nodes := schemeCost{reach: (s.reach(piece{kind: 0}) + s.reach(piece{kind: 1}) + 1) / 2, bands: 1}, float64(len(s.levels))
	if nodes > 1 {
		c.blended = nodes
	}
	for _, p := range s.timeline.pieces() {
		if !s.used(p) {
			continue
		}
		c.tableFloats += nodes * s.tables.bandFloats(s.reach(p))
		for _, seg := range s.timeline.segments(p) {
			c.fillWork += nodes * s.tables.bandWork(s.tables.systems[0], s.reach(p), evolve.Segment(seg))
		}
	}
	return c
}
