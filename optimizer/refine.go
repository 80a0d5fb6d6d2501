package optimizer

import (
	"context"
	"errors"
)

func refine(context.Context, Problem, Settings, Result) (Result, error) {
	return Result{}, errors.ErrUnsupported
}

func refineCost(Problem, Settings) Cost {
	return Cost{}
}
