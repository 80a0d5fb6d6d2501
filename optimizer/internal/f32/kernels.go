package f32

func dotGo(x, y []float32) float32 {
	var sum float64
	for i, v := range x {
		sum += float64(v * y[i])
	}
	return float32(sum)
}

func addScaledGo(dst, base []float32, a float32, x []float32) {
	for i := range dst {
		dst[i] = base[i] + a*x[i]
	}
}

func stencilGo(dst, base, own, other, weights []float32, a float32, levels int) {
	diagonal := 2*levels + 1
	for i := range dst {
		r, c := i/(2*levels), i%levels
		w := weights[4*(r*levels+c-c%Block)+c%Block:]
		sum := w[0]*own[i] + w[Block]*other[i]
		if i+diagonal < len(other) {
			sum += w[2*Block] * other[i+diagonal]
		}
		if i >= diagonal {
			sum += w[3*Block] * other[i-diagonal]
		}
		dst[i] = base[i] + a*sum
	}
}

func formGo(packed, x []float32, levels, n int) float32 {
	var sum float64
	for c := 0; c < n; c += Block {
		xr, xi := (*[Block]float32)(x[c:]), (*[Block]float32)(x[levels+c:])
		for r := range c + Block {
			o := (*[2 * Block]float32)(packed)
			var re, im float32
			for j := range Block {
				re += o[j]*xr[j] - o[Block+j]*xi[j]
				im += o[j]*xi[j] + o[Block+j]*xr[j]
			}
			term := float64(x[r]*re + x[levels+r]*im)
			if r < c {
				term *= 2 // for the block below the diagonal
			}
			sum += term
			packed = packed[2*Block:]
		}
	}
	return float32(sum)
}

func bandTimesRowsGo(dst, x, entries []float32, levels, n, reach int, sign float32) {
	for ; len(dst) > 0; dst, x = dst[2*levels:], x[2*levels:] {
		for r := range n {
			first, last := max(r-reach, 0), min(r+reach, levels-1)
			i := 2*Block*(r/Block*(2*reach+1)+first-r+reach) + r%Block
			xr, xi := x[first:last+1], x[levels+first:levels+last+1]
			var re, im float32
			for c, v := range xr {
				br, bi := entries[i], sign*entries[i+Block]
				re += br*v - bi*xi[c]
				im += br*xi[c] + bi*v
				i += 2 * Block
			}
			dst[r], dst[levels+r] = re, im
		}
	}
}

// sumRowsGo adds up the rows of x. Their weights lie as in one row of a Band.
func sumRowsGo(dst, x, weights []float32, levels, n int) {
	re, im := dst[:n], dst[levels:levels+n]
	clear(re)
	clear(im)
	for i := 0; len(x) > 0; i, x = i+2*Block, x[2*levels:] {
		wr, wi, xi := weights[i], weights[i+Block], x[levels:levels+n]
		for c, xr := range x[:n] {
			re[c] += wr*xr - wi*xi[c]
			im[c] += wr*xi[c] + wi*xr
		}
	}
}

func turnAndMultiplyGo(dst, turned, x, phases, entries []float32, levels int) {
	for i := range levels {
		a, b, re, im := phases[i], phases[levels+i], x[i], x[levels+i]
		turned[i], turned[levels+i] = a*re-b*im, a*im+b*re
	}
	for top := 0; top < levels; top += Block {
		var re, im [Block]float32
		for c := range levels {
			for r, entry := range (*[Block]float32)(entries[top*levels+c*Block:]) {
				re[r], im[r] = re[r]+entry*turned[c], im[r]+entry*turned[levels+c]
			}
		}
		copy(dst[top:], re[:])
		copy(dst[levels+top:], im[:])
	}
}
