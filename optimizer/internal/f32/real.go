package f32

// Real is a full matrix of real numbers.
type Real struct {
	levels  int
	entries []float32 // for each block of rows and each column, Block entries
}

// NewReal tabulates the entries.
func NewReal(levels int, entry func(r, c int) float64) Real {
	m := Real{levels, Alloc(levels*levels, 0)}
	for r := range levels {
		for c := range levels {
			m.entries[(r-r%Block)*levels+c*Block+r%Block] = float32(entry(r, c))
		}
	}
	return m
}

// ApplyTurned sets turned to x with each element multiplied by its phase, and dst to M·turned.
func (m *Real) ApplyTurned(dst, turned, x, phases []float32) {
	size := 2 * m.levels
	turnAndMultiply(dst[:size], turned[:size], x[:size], phases[:size], m.entries, m.levels)
}
