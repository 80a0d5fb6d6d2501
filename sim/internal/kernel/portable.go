package kernel

import "math/bits"

type row = [RowSize]float64

func rowOf(block []float64, m int) *row {
	return (*row)(block[m*RowSize:])
}

func pickGo(dst, src []float64, mask uint16, at int) {
	for ; mask != 0 && at < Lanes; mask, at = mask&(mask-1), at+1 {
		if at < 0 {
			continue
		}
		shift := at - bits.TrailingZeros16(mask)
		for i := at - shift; i < len(src); i += Lanes {
			dst[i+shift] = src[i]
		}
	}
}

const factorsPerColumn = 3 * TileRows

// tileProduct returns both rows of a tile for one lane, over every stride-th column from start.
func tileProduct(columns, factors []float64, lane, start, stride int) (upper, lower complex128) {
	var shared0, less0, more0, shared1, less1, more1 float64
	for j := start; j*factorsPerColumn < len(factors); j += stride {
		in, f := rowOf(columns, j), (*[factorsPerColumn]float64)(factors[j*factorsPerColumn:])
		re, im := in[lane%Lanes], in[Lanes+lane%Lanes]
		shared0, less0, more0 = shared0+f[0]*(re+im), less0+f[1]*im, more0+f[2]*re
		shared1, less1, more1 = shared1+f[3]*(re+im), less1+f[4]*im, more1+f[5]*re
	}
	return complex(shared0-less0, shared0+more0), complex(shared1-less1, shared1+more1)
}

func setTile(block []float64, tile, lane int, upper, lower complex128) {
	rows := (*[TileRows * RowSize]float64)(block[tile*TileRows*RowSize:])
	rows[lane], rows[Lanes+lane] = real(upper), imag(upper)
	rows[RowSize+lane], rows[RowSize+Lanes+lane] = real(lower), imag(lower)
}

func propagateGo(dst, src []float64, tiles []int32, factors, _ []float64) {
	for t := range len(tiles) / 2 {
		first, size := int(tiles[2*t]), int(tiles[2*t+1])*factorsPerColumn
		for lane := range Lanes {
			upper, lower := tileProduct(src[first*RowSize:], factors[:size], lane, 0, 1)
			setTile(dst, t, lane, upper, lower)
		}
		factors = factors[size:]
	}
}

func propagateTwinsGo(dst, mirror, src []float64, tiles []int32, factors, _ []float64) {
	for t := range len(tiles) / 2 {
		first, size := int(tiles[2*t]), int(tiles[2*t+1])*factorsPerColumn
		for lane := range Lanes {
			upperEven, lowerEven := tileProduct(src[first*RowSize:], factors[:size], lane, first%2, 2)
			upperOdd, lowerOdd := tileProduct(src[first*RowSize:], factors[:size], lane, 1-first%2, 2)
			setTile(dst, t, lane, upperEven+upperOdd, lowerEven+lowerOdd)
			setTile(mirror, t, lane, upperEven-upperOdd, lowerOdd-lowerEven)
		}
		factors = factors[size:]
	}
}

func scoreGo(dst *row, src []float64, reach []int32, factors []float64) {
	for lane := range Lanes {
		var even, odd float64
		f := factors
		for m, n := range reach {
			re, im := src[m*RowSize+lane], src[m*RowSize+Lanes+lane]
			even += f[0] * (re*re + im*im)
			for d := 1; d <= int(n); d++ {
				other := rowOf(src, m+d)
				x, y := other[lane], other[Lanes+lane]
				term := f[2*d-1]*(re*x+im*y) + f[2*d]*(im*x-re*y)
				if d%2 == 0 {
					even += term
				} else {
					odd += term
				}
			}
			f = f[1+2*n:]
		}
		dst[lane], dst[Lanes+lane] = even+odd, even-odd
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
