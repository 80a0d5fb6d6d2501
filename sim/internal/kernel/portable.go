package kernel

type row = [RowSize]float64

func rowOf(block []float64, m int) *row {
	return (*row)(block[m*RowSize:])
}

func gatherGo(dst []float64, blocks [][]float64, slots *[Lanes]uint8) {
	// The last element that a lane reads is a whole plane before the end, so all four have one length.
	size := len(dst) - Lanes + 1
	from := func(lane int) []float64 { return blocks[slots[lane]/Lanes][slots[lane]%Lanes:][:size] }
	for lane := 0; lane < Lanes; lane += 4 {
		a, b, c, d := from(lane), from(lane+1), from(lane+2), from(lane+3)
		for i := 0; i < size; i += Lanes {
			to := (*[4]float64)(dst[lane+i:])
			to[0], to[1], to[2], to[3] = a[i], b[i], c[i], d[i]
		}
	}
}

const factorsPerColumn = 3 * TileRows

type tile = [TileRows * RowSize]float64

func tileOf(block []float64, t int) *tile {
	return (*tile)(block[t*TileRows*RowSize:])
}

// sumColumns adds the products of the columns that a header names, which lie
// stride apart, and returns the factors that follow theirs.
func sumColumns(sum *tile, stride int, src []float64, header []int32, factors []float64) []float64 {
	for i := range int(header[1]) {
		in, f := rowOf(src, int(header[0])+i*stride), (*[factorsPerColumn]float64)(factors)
		f0, f1, f2, f3, f4, f5 := f[0], f[1], f[2], f[3], f[4], f[5]
		for lane := range Lanes {
			re, im := in[lane], in[Lanes+lane]
			upper, lower := f0*(re+im), f3*(re+im)
			sum[lane] += upper - f1*im
			sum[Lanes+lane] += upper + f2*re
			sum[RowSize+lane] += lower - f4*im
			sum[RowSize+Lanes+lane] += lower + f5*re
		}
		factors = factors[factorsPerColumn:]
	}
	return factors
}

func propagateGo(dst, src []float64, tiles []int32, factors, _ []float64) {
	for t := range len(tiles) / 2 {
		sum := tileOf(dst, t)
		clear(sum[:])
		factors = sumColumns(sum, 1, src, tiles[2*t:], factors)
	}
}

func propagateTwinsGo(dst, mirror, src []float64, tiles []int32, factors, _ []float64) {
	for t := range len(tiles) / 4 {
		var even, odd tile
		factors = sumColumns(&even, 2, src, tiles[4*t:], factors)
		factors = sumColumns(&odd, 2, src, tiles[4*t+2:], factors)
		plain, mirrored := tileOf(dst, t), tileOf(mirror, t)
		for upper := range RowSize {
			lower := RowSize + upper
			plain[upper], plain[lower] = even[upper]+odd[upper], even[lower]+odd[lower]
			mirrored[upper], mirrored[lower] = even[upper]-odd[upper], odd[lower]-even[lower]
		}
	}
}

func scoreGo(dst *row, src []float64, reach []int32, factors, _ []float64) {
	var sums [2][Lanes]float64 // over the even and the odd diagonals
	for m, n := range reach {
		own := rowOf(src, m)
		for lane := range Lanes {
			sums[0][lane] += own[lane]*own[lane] + own[Lanes+lane]*own[Lanes+lane]
		}
		for first := 1; first <= 2; first++ {
			for d := first; d <= int(n); d += 2 {
				sum, other, a, b := &sums[d&1], rowOf(src, m+d), factors[0], 0.0
				if factors = factors[1:]; d > 1 {
					b, factors = factors[0], factors[1:]
				}
				for lane := range Lanes {
					re, im, x, y := own[lane], own[Lanes+lane], other[lane], other[Lanes+lane]
					sum[lane] += a*(re*x+im*y) + b*(im*x-re*y)
				}
			}
		}
	}
	for lane := range Lanes {
		dst[lane], dst[Lanes+lane] = sums[0][lane]+sums[1][lane], sums[0][lane]-sums[1][lane]
	}
}

func betweenGo(dst, src []float64, low, high float64) (inside, above int) {
	for _, v := range src {
		if v > high {
			above++
		} else if v >= low {
			dst[inside] = v
			inside++
		}
	}
	return inside, above
}

func atLeastGo(masks []uint32, values []float64, floor float64) {
	for i := range masks {
		var mask uint32
		for j, v := range rowOf(values, i) {
			if v >= floor {
				mask |= 1 << j
			}
		}
		masks[i] = mask
	}
}
