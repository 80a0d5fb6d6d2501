package sim

import "fmt"

// Bits holds one control bit per time step, first step first.
type Bits []bool

// ParseBits reads a string of 0 and 1.
func ParseBits(text string) (Bits, error) {
	bits := make(Bits, 0, len(text))
	for _, c := range text {
		if c != '0' && c != '1' {
			return nil, fmt.Errorf("bit %d is %q, not 0 or 1", len(bits)+1, c)
		}
		bits = append(bits, c == '1')
	}
	return bits, nil
}

// String writes the bits as 0 and 1.
func (b Bits) String() string {
	text := make([]byte, len(b))
	for i, bit := range b {
		text[i] = '0'
		if bit {
			text[i] = '1'
		}
	}
	return string(text)
}

// Schedule gives each bit the duration step.
func (b Bits) Schedule(step float64) Schedule {
	s := Schedule{Total: float64(len(b)) * step}
	for i, bit := range b {
		if i == 0 {
			s.First = bit
		} else if bit != b[i-1] {
			s.Edges = append(s.Edges, float64(i)*step)
		}
	}
	return s
}

// Schedule is the control bit as a function of time.
type Schedule struct {
	First bool      // the bit at time 0
	Edges []float64 // when the bit changes: rising, and strictly between 0 and Total
	Total float64
}
