package optimizer

import "context"

const autoWidth = 4096

func auto(ctx context.Context, p Problem, s Settings) (Result, error) {
	return pga(ctx, p, s, autoWidth)
}

func autoCost(p Problem, _ Settings) Cost {
	return pgaCost(p, autoWidth)
}
