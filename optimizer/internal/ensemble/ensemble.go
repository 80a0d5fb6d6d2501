// Package ensemble turns the values of several models into the one number that a search raises.
package ensemble

// Value is the mean of the members' values, or with worst their least. There must be a member.
func Value(values []float64, worst bool) float64 {
	var sum Sum[float64]
	for _, value := range values {
		sum.Add(value)
	}
	if worst {
		return sum.Value(1)
	}
	return sum.Value(0)
}
