package optimizer

import "math"

// Cost is a rough forecast of what a search takes.
type Cost struct {
	Seconds float64 // on one core, ignoring the time limit; may be +Inf
	Bytes   int64
	Levels  int
}

// Estimate forecasts the cost of [Search] without running it.
func Estimate(p Problem, s Settings) Cost {
	var c Cost
	switch s.Method {
	case Auto, "":
		c = autoCost(p, s)
	case Exhaustive:
		c = exhaustiveCost(p)
	case PGA:
		c = pgaCost(p, s.Width)
	case Greedy:
		c = pgaCost(p, 1)
	}
	if s.Refine {
		r := refineCost(p, s)
		c = Cost{c.Seconds + r.Seconds, max(c.Bytes, r.Bytes), max(c.Levels, r.Levels)}
	}
	return c
}

func pgaCost(p Problem, width int) Cost {
	return Cost{Seconds: 1e-7 * float64(p.Steps) * float64(width), Bytes: 1000 * int64(width), Levels: 32}
}

func exhaustiveCost(p Problem) Cost {
	return Cost{Seconds: 1e-7 * math.Exp2(float64(p.Steps)), Bytes: 1 << 24, Levels: 32}
}
