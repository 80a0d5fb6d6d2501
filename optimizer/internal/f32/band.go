package f32

// Band is a complex matrix whose entries lie within Reach of the diagonal.
type Band struct {
	Levels, Reach int
	// Entries holds, for each block of rows and each diagonal, Block real parts
	// and Block imaginary parts. Bands of one shape add entry by entry.
	Entries []float32
}

// NewBand returns a band of zeros. Reach is less than levels.
func NewBand(levels, reach int) Band {
	return Band{levels, reach, Alloc(2*levels*(2*reach+1), 0)}
}

// index locates the real part of entry (r, c).
func (b *Band) index(r, c int) int {
	return 2*Block*(r/Block*(2*b.Reach+1)+c-r+b.Reach) + r%Block
}

// Set stores entry (r, c), which lies in the band and in the matrix.
func (b *Band) Set(r, c int, v complex128) {
	i := b.index(r, c)
	b.Entries[i], b.Entries[i+Block] = float32(real(v)), float32(imag(v))
}

// Apply sets the first n levels of dst to those of B·x.
func (b *Band) Apply(dst, x []float32, n int) {
	b.applyToRows(dst, x, n, 1, 1)
}

// applyToRows multiplies each row by B, or by its complex conjugate if sign is −1.
func (b *Band) applyToRows(dst, x []float32, n, rows int, sign float32) {
	size := 2 * b.Levels * rows
	bandTimesRows(dst[:size], x[:size], b.Entries[:2*n*(2*b.Reach+1)], b.Levels, n, b.Reach, sign)
}

// SandwichWork is the length of the work space of [Band.Sandwich].
func SandwichWork(levels int) int { return 2 * levels * Block }

// Sandwich sets dst to B·X·B†, with all three cut to their first n levels.
func (b *Band) Sandwich(dst, x, work []float32, n int) {
	stride := 2 * b.Levels
	if n < b.Levels {
		clear(work)
	}
	for top := 0; top < n; top += Block {
		for i := range Block {
			r := top + i
			first, last := max(r-b.Reach, 0), min(r+b.Reach, n-1)
			weights := b.Entries[b.index(r, first) : b.index(r, last)+Block+1]
			sumRows(work[i*stride:(i+1)*stride], x[first*stride:(last+1)*stride], weights, b.Levels, n)
		}
		b.applyToRows(dst[top*stride:], work, n, Block, -1)
	}
}
