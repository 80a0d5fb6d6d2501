package plant

import "math"

// ResonantPhotons is what a square wave at the cavity's frequency puts into the
// cavity in that time, if the coupling swings by that much and the qubit follows it.
func (l Loss) ResonantPhotons(swing, time float64) float64 {
	if l.CavityDecay > 0 {
		time = -2 * math.Expm1(-l.CavityDecay*time/2) / l.CavityDecay
	}
	// A square wave has 2/π of its swing at its own frequency, and half of that drives.
	amplitude := swing * time / math.Pi
	return amplitude * amplitude
}

// LevelsFor is about how many cavity levels hold a state with that many
// coherent and thermal photons, up to limit.
func LevelsFor(coherent, thermal float64, limit int) int {
	levels := coherent + 7*math.Sqrt(coherent*(1+2*thermal)) + 20*thermal + 10
	if !(levels < float64(limit)) {
		return limit
	}
	return int(levels)
}

// MoreLevels is enough more cavity levels to cut the truncation error many times over.
func MoreLevels(levels int) int { return levels + max(2, levels/8) }
