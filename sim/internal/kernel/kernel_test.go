package kernel

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"
	"testing"
)

const sentinel = -7777.0

// numbers returns n random values at a random alignment, and a check that nothing around them was written.
func numbers(t *testing.T, rng *rand.Rand, n int) []float64 {
	before := RowSize + rng.IntN(8)
	all := slices.Repeat([]float64{sentinel}, before+n+RowSize)
	for i := range n {
		all[before+i] = rng.NormFloat64()
	}
	t.Cleanup(func() {
		if slices.ContainsFunc(slices.Concat(all[:before], all[before+n:]), func(v float64) bool { return v != sentinel }) {
			t.Error("a kernel wrote outside its slice")
		}
	})
	return all[before : before+n : before+n]
}

// agree runs a seeded trial on every set. The vector sets must give the same
// bits as each other, and be within tolerance of plain Go.
func agree(t *testing.T, tolerance float64, trial func(*Set, *rand.Rand) []float64) {
	sets := Available()
	for seed := range uint64(200) {
		var results [][]float64
		for _, set := range sets {
			results = append(results, trial(set, rand.New(rand.NewPCG(seed, 0))))
		}
		near := func(a, b float64) bool { return a == b || math.Abs(a-b) <= tolerance }
		for i, got := range results[:len(sets)-1] {
			if want := results[len(sets)-1]; !slices.EqualFunc(got, want, near) {
				t.Fatalf("seed %d: %s gives\n%v\nand Go\n%v", seed, sets[i].Name, got, want)
			}
			if !slices.Equal(got, results[0]) {
				t.Fatalf("seed %d: %s and %s round differently", seed, sets[i].Name, sets[0].Name)
			}
		}
	}
}

func element(block []float64, level, lane int) complex128 {
	return complex(block[level*RowSize+lane], block[level*RowSize+Lanes+lane])
}

func TestGather(t *testing.T) {
	agree(t, 0, func(set *Set, rng *rand.Rand) []float64 {
		size := (1 + rng.IntN(5)) * RowSize
		dst, blocks := numbers(t, rng, size), [][]float64{numbers(t, rng, size), numbers(t, rng, size+RowSize), numbers(t, rng, size)}
		var slots [Lanes]uint8
		for lane := range slots {
			slots[lane] = uint8(rng.IntN(3 * Lanes))
		}
		set.Gather(dst, blocks, &slots)
		for i, got := range dst {
			if slot := int(slots[i%Lanes]); got != blocks[slot/Lanes][i-i%Lanes+slot%Lanes] {
				t.Fatalf("%s: element %d is wrong for the slots %v", set.Name, i, slots)
			}
		}
		return dst
	})
}

func TestPropagate(t *testing.T) {
	agree(t, 1e-12, func(set *Set, rng *rand.Rand) []float64 {
		rows, columns := TileRows*rng.IntN(6), 2+rng.IntN(13)
		dst, twin, mirror := numbers(t, rng, rows*RowSize), numbers(t, rng, rows*RowSize), numbers(t, rng, rows*RowSize)
		src := numbers(t, rng, columns*RowSize)
		lane, want, wantMirror := rng.IntN(Lanes), make([]complex128, rows), make([]complex128, rows)
		var tiles, twinTiles []int32
		var factors, twinFactors []float64
		for top := 0; top < rows; top += TileRows {
			first := rng.IntN(columns - 1)
			count := 2 + rng.IntN(columns-first-1)
			tiles = append(tiles, int32(first), int32(count))
			var byParity [2][]float64
			for i := range count * TileRows {
				a, b := rng.NormFloat64(), rng.NormFloat64()
				factors = append(factors, a, a+b, b-a)
				m, column := top+i%TileRows, first+i/TileRows
				byParity[column%2] = append(byParity[column%2], a, a+b, b-a)
				term := complex(a, b) * element(src, column, lane)
				want[m], wantMirror[m] = want[m]+term, wantMirror[m]+term*complex(float64(1-(m+column)%2*2), 0)
			}
			for parity, part := range byParity {
				twinTiles = append(twinTiles, int32(first+(first+parity)%2), int32(len(part)/factorsPerColumn))
				twinFactors = append(twinFactors, part...)
			}
		}
		set.Propagate(dst, src, tiles, factors, nil)
		set.PropagateTwins(twin, mirror, src, twinTiles, twinFactors, nil)
		for m, v := range want {
			gap := cmplx.Abs(element(dst, m, lane)-v) + cmplx.Abs(element(twin, m, lane)-v)
			if gap += cmplx.Abs(element(mirror, m, lane) - wantMirror[m]); !(gap < 1e-12) {
				t.Fatalf("%s: level %d is off by %g", set.Name, m, gap)
			}
		}
		return slices.Concat(dst, twin, mirror)
	})
}

func TestScore(t *testing.T) {
	agree(t, 1e-11, func(set *Set, rng *rand.Rand) []float64 {
		rows := rng.IntN(12)
		dst, src := numbers(t, rng, RowSize), numbers(t, rng, rows*RowSize)
		lane, plain, mirrored := rng.IntN(Lanes), 0.0, 0.0
		var reach []int32
		var factors []float64
		for m := range rows {
			reach = append(reach, rng.Int32N(int32(rows-m)))
			for _, d := range []int{0, 1, 3, 5, 7, 9, 11, 2, 4, 6, 8, 10} {
				if d > int(reach[m]) {
					continue
				}
				v := []complex128{1, complex(rng.NormFloat64(), 0), complex(rng.NormFloat64(), rng.NormFloat64())}[min(d, 2)]
				factors = append(factors, []float64{real(v), imag(v)}[:min(d, 2)]...)
				own := element(src, m, lane)
				term := real(complex(real(own), -imag(own)) * v * element(src, m+d, lane))
				plain, mirrored = plain+term, mirrored+term*float64(1-d%2*2)
			}
		}
		set.Score((*row)(dst), src, reach, factors, src)
		if !(math.Abs(dst[lane]-plain)+math.Abs(dst[Lanes+lane]-mirrored) < 1e-11) {
			t.Fatalf("%s gives %g and %g, want %g and %g", set.Name, dst[lane], dst[Lanes+lane], plain, mirrored)
		}
		return dst
	})
}

// coarse fills s with values that often tie, and with some that are not finite.
func coarse(rng *rand.Rand, s []float64) []float64 {
	for i := range s {
		s[i] = []float64{math.Inf(-1), math.NaN(), -1, 0, 1, 2, s[i]}[rng.IntN(7)]
	}
	return s
}

func TestBetween(t *testing.T) {
	agree(t, 0, func(set *Set, rng *rand.Rand) []float64 {
		n := Lanes * rng.IntN(6)
		dst, src := numbers(t, rng, n), coarse(rng, numbers(t, rng, n))
		low, high := []float64{math.Inf(-1), -1, 1}[rng.IntN(3)], []float64{1, 2, math.Inf(1)}[rng.IntN(3)]
		inside, above := set.Between(dst, src, low, high)
		want := slices.DeleteFunc(slices.Clone(src), func(v float64) bool { return !(low <= v && v <= high) })
		if !slices.Equal(dst[:inside], want) {
			t.Fatalf("%s gives %v, want %v", set.Name, dst[:inside], want)
		}
		return append(want, float64(above))
	})
}

func TestAtLeast(t *testing.T) {
	agree(t, 0, func(set *Set, rng *rand.Rand) []float64 {
		rows, floor := rng.IntN(5), float64(rng.IntN(3))
		masks, values := make([]uint32, rows+1), coarse(rng, numbers(t, rng, (rows+1)*RowSize))
		set.AtLeast(masks[:rows], values, floor)
		for i, v := range values {
			if got := masks[i/RowSize]>>(i%RowSize)&1 == 1; got != (v >= floor && i < rows*RowSize) {
				t.Fatalf("%s: bit %d is %t for %g against %g", set.Name, i, got, v, floor)
			}
		}
		return nil
	})
}

// BenchmarkKernels has the sizes that are usual in PGA: 18 levels, 7 columns in a tile, and a reach of 2.
func BenchmarkKernels(b *testing.B) {
	const rows, columns = 18, 7
	set, dst, mirror, src := Fastest(), make([]float64, rows*RowSize), make([]float64, rows*RowSize), make([]float64, rows*RowSize)
	tiles, reach := slices.Repeat([]int32{0, columns}, rows/TileRows), slices.Repeat([]int32{2}, rows-2)
	twinTiles := slices.Repeat([]int32{0, (columns + 1) / 2, 1, columns / 2}, rows/TileRows)
	factors, blocks := make([]float64, 3*rows*columns), [][]float64{src}
	var slots [Lanes]uint8
	for name, kernel := range map[string]func(){
		"gather":    func() { set.Gather(dst, blocks, &slots) },
		"propagate": func() { set.Propagate(dst, src, tiles, factors, src) },
		"twins":     func() { set.PropagateTwins(dst, mirror, src, twinTiles, factors, src) },
		"score":     func() { set.Score((*row)(dst), src, reach, factors, src) },
	} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				kernel()
			}
		})
	}
}
