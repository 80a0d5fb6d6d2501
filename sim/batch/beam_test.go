package batch

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/casimir/casimir/sim"
	"github.com/casimir/casimir/sim/internal/kernel"
)

// walker is the plainest user of a Beam: one chunk, and the bits of every state written out.
type walker struct {
	*Beam
	config   Config
	selector Selector
	paths    []*path // for each lane of each block

	flops float64
}

type path struct {
	before *path
	bit    bool
}

func newWalker(tb testing.TB, c Config, kernels *kernel.Set) *walker {
	w := &walker{Beam: New(c), config: c, paths: make([]*path, Lanes)}
	w.kernels, w.selector.kernels = kernels, kernels
	if err := w.Reset(tb.Context()); err != nil {
		tb.Fatal(err)
	}
	return w
}

func (w *walker) child(index int) *path {
	return &path{w.paths[index/Children*Lanes+index%Lanes], index%Children < Lanes}
}

func (w *walker) step(tb testing.TB, width int) {
	keep := make([]uint32, len(w.Scores())/Children)
	w.selector.Best(keep, w.Scores(), width, math.Inf(-1))
	chunk := Chunk{Keep: keep}
	paths := make([]*path, chunk.Place(0)*Lanes)
	chunk.Each(func(child, slot int) { paths[slot] = w.child(child) })
	if err := w.Begin(tb.Context(), len(paths)/Lanes); err != nil {
		tb.Fatal(err)
	}
	w.Advance(tb.Context(), 0, chunk)
	w.End()
	w.paths = paths
	w.count(chunk, len(paths)/Lanes)
}

// count adds up the kernels' multiplications, each with its addition, for the σz protocol.
func (w *walker) count(c Chunk, blocks int) {
	t, twinBlocks := &w.tables, blocks-int(c.To[twins.run(allLanes)])
	products := (blocks-twinBlocks/2)*len(t.steps[0].factors) + blocks*(2*len(t.factors)+4*len(t.reach))
	w.flops += 2 * Lanes * float64(products)
}

// gap is the relative error of a child's score, against sim.Play.
func (w *walker) gap(tb testing.TB, index int) float64 {
	var sequence sim.Bits
	for p := w.child(index); p != nil; p = p.before {
		sequence = append(sequence, p.bit)
	}
	slices.Reverse(sequence)
	drive := sim.Ideal(w.config.Protocol).Drive(sequence.Schedule(w.config.Step))
	exact, err := sim.Play(tb.Context(), w.config.Model, drive, sim.Options{})
	if err != nil {
		tb.Fatal(err)
	}
	return math.Abs(w.Scores()[index]-exact.Photons) / slices.Max(w.Scores())
}

func (w *walker) leader() int {
	return slices.Index(w.Scores(), slices.Max(w.Scores()))
}

func paper(protocol sim.Protocol) Config {
	return Config{Model: sim.Model{Cavity: 1, Atom: 1, Coupling: 0.1}, Protocol: protocol, Step: 0.2, Tolerance: 1e-7}
}

func TestScoresMeetTheTolerance(t *testing.T) {
	const slack = 10 // the tolerance is an aim, not a bound
	rng := rand.New(rand.NewPCG(7, 8))
	between := func(low, high float64) float64 { return low * math.Pow(high/low, rng.Float64()) }
	for trial := range 40 {
		c := Config{
			Model:    sim.Model{Cavity: between(0.9, 1.1), Atom: between(0.03, 30), Coupling: between(1e-3, 1)},
			Protocol: []sim.Protocol{sim.Switch, sim.SigmaZ}[trial%2],
			Step:     between(0.01, 5), Tolerance: between(1e-10, 1e-7),
		}
		steps, width := min(250, 2+int(8/c.Model.Coupling/c.Step)), int(between(1, 1000))
		w := newWalker(t, c, kernel.Available()[trial%len(kernel.Available())])
		for range steps {
			w.step(t, width)
		}
		other := rng.IntN(len(w.Scores()))
		for math.IsInf(w.Scores()[other], -1) {
			other = rng.IntN(len(w.Scores()))
		}
		if gap := max(w.gap(t, w.leader()), w.gap(t, other)); !(gap <= slack*c.Tolerance) {
			t.Errorf("%+v, %d steps, width %d: scores are off by %.1e", c, steps, width, gap)
		}
	}
}

func TestFixedLevelsStayFixed(t *testing.T) {
	c := paper(sim.Switch)
	c.Levels = 21
	w := newWalker(t, c, kernel.Fastest())
	for range 75 {
		if w.step(t, 40); w.Levels() != roundUp(c.Levels, kernel.TileRows) {
			t.Fatalf("%d levels", w.Levels())
		}
	}
	if gap := w.gap(t, w.leader()); !(gap < 1e-6) {
		t.Errorf("off by %g", gap)
	}
}

func TestAnOffStepKeepsTheScoreExactly(t *testing.T) {
	w := newWalker(t, paper(sim.Switch), kernel.Fastest())
	for range 60 {
		best := slices.Max(w.Scores())
		w.step(t, 100)
		if !slices.Contains(w.Scores(), best) {
			t.Fatalf("no child has its parent's %v photons", best)
		}
	}
}

func TestAStepAllocatesNothingOnceWarm(t *testing.T) {
	c := paper(sim.SigmaZ)
	c.Levels = 40
	w := newWalker(t, c, kernel.Fastest())
	for range 40 {
		w.step(t, 2000)
	}
	keep, ctx := make([]uint32, 200), t.Context()
	allocations := testing.AllocsPerRun(50, func() {
		chunk := Chunk{Keep: keep[:len(w.Scores())/Children]}
		w.selector.Best(chunk.Keep, w.Scores(), 2000, math.Inf(-1))
		if err := w.Begin(ctx, chunk.Place(0)); err != nil {
			t.Fatal(err)
		}
		w.Advance(ctx, 0, chunk)
		w.End()
	})
	if allocations > 0 {
		t.Errorf("%g allocations a step", allocations)
	}
}

// BenchmarkArithmetic counts the work of PGA on sigmaz-T60 at width 65536, and
// measures the error of the winner's score.
func BenchmarkArithmetic(b *testing.B) {
	const steps, width = 300, 65536 / 2
	for b.Loop() {
		w := newWalker(b, paper(sim.SigmaZ), kernel.Fastest())
		w.Scores()[Lanes] = math.Inf(-1) // one of each mirror pair
		for range steps - 1 {
			w.step(b, width)
		}
		b.ReportMetric(w.flops/1e9, "GFLOP")
		b.ReportMetric(w.gap(b, w.leader())*1e9, "ppb-error")
	}
	b.ReportMetric(0, "ns/op") // mostly this walker's bookkeeping
}
