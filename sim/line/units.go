package line

// InUnits returns the settling with its times multiplied by unit. That of nil is nil.
func (s *Settling) InUnits(unit float64) *Settling {
	if s == nil || len(s.Terms) == 0 {
		return nil
	}
	scaled := &Settling{Cascade: s.Cascade}
	for _, term := range s.Terms {
		scaled.Terms = append(scaled.Terms, Term{term.Amplitude, term.Time * unit})
	}
	return scaled
}

// Between turns a curve as measured into that of a [Line]: off becomes the level 0, on becomes
// the level 1 and has the coupling 1, and the shifts are divided by unit. That of nil is nil.
func (c *Curve) Between(off, on, unit float64) (*Curve, error) {
	if c == nil {
		return nil, nil
	}
	points, coupling := make([]Point, len(c.levels)), c.At(on).Coupling
	for i, level := range c.levels {
		p := c.At(level)
		if on < off {
			i = len(points) - 1 - i
		}
		points[i] = Point{(level - off) / (on - off), p.Coupling / coupling, p.AtomShift / unit, p.CavityShift / unit}
	}
	return NewCurve(points)
}
