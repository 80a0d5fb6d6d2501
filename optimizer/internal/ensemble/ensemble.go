// Package ensemble turns the photons of several models into the one number that a search raises.
package ensemble

import "slices"

// Value is the mean of the members' photons, or with worst their least. There must be a member.
func Value(photons []float64, worst bool) float64 {
	if worst {
		return slices.Min(photons)
	}
	mean := 0.0
	for _, n := range photons {
		mean += n / float64(len(photons))
	}
	return mean
}
