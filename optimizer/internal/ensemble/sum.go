package ensemble

// Sum gathers the members' values one at a time, without allocating. The zero value has none.
type Sum[T float32 | float64] struct {
	total, least, count T
}

// Add enters one member's value.
func (s *Sum[T]) Add(value T) {
	if s.total += value; s.count == 0 || value < s.least {
		s.least = value
	}
	s.count++
}

// Value gives the least the weight worstWeight, from 0 to 1, and the mean the rest.
func (s *Sum[T]) Value(worstWeight T) T {
	return worstWeight*s.least + (1-worstWeight)*s.total/s.count
}
