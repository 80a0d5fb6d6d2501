package f32

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"testing"
)

// shapes calls check with sizes at and between the limits.
func shapes(check func(levels, n, reach int)) {
	for _, levels := range []int{8, 16, 40} {
		for _, n := range []int{8, levels} {
			for _, reach := range []int{0, 3, levels - 1} {
				check(levels, n, reach)
			}
		}
	}
}

// noise returns random numbers with more of them on both sides, which a kernel must ignore.
func noise(rng *rand.Rand, size, levels int) []float32 {
	pad := 4 * levels
	all := Alloc(size+2*pad, levels)
	for i := range all {
		all[i] = rng.Float32() - 0.5
	}
	return all[pad : pad+size]
}

func randomBand(rng *rand.Rand, levels, reach int) (Band, [][]complex128) {
	band, dense := NewBand(levels, reach), make([][]complex128, levels)
	for r := range dense {
		dense[r] = make([]complex128, levels)
		for c := max(r-reach, 0); c <= min(r+reach, levels-1); c++ {
			dense[r][c] = complex(rng.Float64()-0.5, rng.Float64()-0.5)
			band.Set(r, c, dense[r][c])
		}
	}
	return band, dense
}

func at(x []float32, levels, r, c int) complex128 {
	return complex(float64(x[2*levels*r+c]), float64(x[2*levels*r+levels+c]))
}

func near(t *testing.T, got, want complex128) {
	t.Helper()
	if !(cmplx.Abs(got-want) < 2e-5) {
		t.Fatalf("got %v, want %v", got, want)
	}
}

func TestApplyIsTheDenseProduct(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	shapes(func(levels, n, reach int) {
		band, dense := randomBand(rng, levels, reach)
		x, dst := noise(rng, 2*levels, levels), make([]float32, 2*levels)
		band.Apply(dst, x, n)
		for r := range levels {
			var want complex128
			for c := 0; r < n && c < levels; c++ {
				want += dense[r][c] * at(x, levels, 0, c)
			}
			near(t, at(dst, levels, 0, r), want)
		}
	})
}

func TestApplyTurnedIsTheDenseProduct(t *testing.T) {
	rng := rand.New(rand.NewPCG(7, 7))
	for _, levels := range []int{8, 16, 40} {
		entries, x, phases := noise(rng, levels*levels, levels), noise(rng, 2*levels, levels), noise(rng, 2*levels, levels)
		m, dst := NewReal(levels, func(r, c int) float64 { return float64(entries[r*levels+c]) }), make([]float32, 2*levels)
		m.ApplyTurned(dst, noise(rng, 2*levels, levels), x, phases)
		for r := range levels {
			var want complex128
			for c := range levels {
				want += complex(float64(entries[r*levels+c]), 0) * at(phases, levels, 0, c) * at(x, levels, 0, c)
			}
			near(t, at(dst, levels, 0, r), want)
		}
	}
}

func TestSandwichIsTheDenseProduct(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 2))
	shapes(func(levels, n, reach int) {
		band, dense := randomBand(rng, levels, reach)
		x, dst := noise(rng, 2*levels*levels, levels), make([]float32, 2*levels*levels)
		band.Sandwich(dst, x, noise(rng, SandwichWork(levels), levels), n)
		for r := range n {
			for c := range n {
				var want complex128
				for i := range n {
					for j := range n {
						want += dense[r][i] * at(x, levels, i, j) * cmplx.Conj(dense[c][j])
					}
				}
				near(t, at(dst, levels, r, c), want)
			}
		}
	})
}

func TestFormIsTheExpectation(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 3))
	shapes(func(levels, n, _ int) {
		o, x := noise(rng, 2*levels*levels, levels), noise(rng, 2*levels, levels)
		var want complex128
		for r := range n {
			o[2*levels*r+levels+r] = 0
			for c := range n {
				o[2*levels*c+r], o[2*levels*c+levels+r] = o[2*levels*r+c], -o[2*levels*r+levels+c]
				want += cmplx.Conj(at(x, levels, 0, r)) * at(o, levels, r, c) * at(x, levels, 0, c)
			}
		}
		packed := make([]float32, PackedSize(n))
		Pack(packed, o, levels, n)
		near(t, complex(float64(Form(packed, x, levels, n)), 0), want)
	})
}

func TestStencilFollowsTheDiagonals(t *testing.T) {
	rng := rand.New(rand.NewPCG(4, 4))
	const levels, size = 16, 2 * 16 * 16
	weights := func(r, c int) [4]float64 { return [4]float64{0.1 * float64(r), 0.1 * float64(c), 2, 3} }
	base, own, other, dst := noise(rng, size, levels), noise(rng, size, levels), noise(rng, size, levels), make([]float32, size)
	NewStencil(levels, weights).AddTo(dst, base, 0.5, own, other)
	for r := range levels {
		for c := range levels {
			w := weights(r, c)
			sum := complex(w[0], 0)*at(own, levels, r, c) + complex(w[1], 0)*at(other, levels, r, c)
			if max(r, c) < levels-1 {
				sum += 2 * at(other, levels, r+1, c+1)
			}
			if min(r, c) > 0 {
				sum += 3 * at(other, levels, r-1, c-1)
			}
			near(t, at(dst, levels, r, c), at(base, levels, r, c)+sum/2)
		}
	}
}

func TestKernelsAgreeWithTheirTwins(t *testing.T) {
	rng := rand.New(rand.NewPCG(5, 5))
	shapes(func(levels, n, reach int) {
		size := 2 * levels * levels
		x, y, z := noise(rng, size, levels), noise(rng, size, levels), noise(rng, size, levels)
		band, _ := randomBand(rng, levels, reach)
		weights := NewStencil(levels, func(int, int) [4]float64 { return [4]float64{rng.Float64(), 1, 2, 3} }).weights
		row := 2 * levels
		pairs := map[string][2]func(dst []float32){
			"dot":       {func(d []float32) { d[0] = dot(x, y) }, func(d []float32) { d[0] = dotGo(x, y) }},
			"form":      {func(d []float32) { d[0] = form(x, y, levels, n) }, func(d []float32) { d[0] = formGo(x, y, levels, n) }},
			"addScaled": {func(d []float32) { addScaled(d, x, 3, y) }, func(d []float32) { addScaledGo(d, x, 3, y) }},
			"stencil": {
				func(d []float32) { stencil(d, x, y, z, weights, 3, levels) },
				func(d []float32) { stencilGo(d, x, y, z, weights, 3, levels) },
			},
			"bandTimesRows": {
				func(d []float32) { bandTimesRows(d, x, band.Entries, levels, n, reach, -1) },
				func(d []float32) { bandTimesRowsGo(d, x, band.Entries, levels, n, reach, -1) },
			},
			"turnAndMultiply": {
				func(d []float32) { turnAndMultiply(d, d[row:], x, y, z, levels) },
				func(d []float32) { turnAndMultiplyGo(d, d[row:], x, y, z, levels) },
			},
			"sumRows": {
				func(d []float32) { sumRows(d[:row], x[:3*row], y, levels, n) },
				func(d []float32) { sumRowsGo(d[:row], x[:3*row], y, levels, n) },
			},
		}
		for name, pair := range pairs {
			// The zeros on both sides catch stray writes.
			got, want := make([]float32, size+2*row), make([]float32, size+2*row)
			pair[0](got[row : row+size])
			pair[1](want[row : row+size])
			for i := range got {
				if !(math.Abs(float64(got[i]-want[i])) < 2e-5) {
					t.Fatalf("%s, %d of %d levels, reach %d: element %d is %g, its twin's %g", name, n, levels, reach, i-row, got[i], want[i])
				}
			}
		}
	})
}

func BenchmarkKernels(b *testing.B) {
	rng := rand.New(rand.NewPCG(6, 6))
	const levels = 48
	band, _ := randomBand(rng, levels, 4)
	x, dst := noise(rng, 2*levels*levels, levels), noise(rng, 2*levels*levels, levels)
	work := Alloc(SandwichWork(levels), levels)
	for name, kernel := range map[string]func(){
		"apply":    func() { band.Apply(dst, x, levels) },
		"sandwich": func() { band.Sandwich(dst, x, work, levels) },
		"pack":     func() { Pack(dst, x, levels, levels) },
		"form":     func() { Form(dst, x, levels, levels) },
	} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				kernel()
			}
		})
	}
}
