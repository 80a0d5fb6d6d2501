package evaluate

import (
	"slices"
	"testing"

	"github.com/casimir/casimir/daemon/job/internal/resolve"
	"github.com/casimir/casimir/sim"
)

type request struct {
	model    sim.Model
	duration float64
	times    []float64
}

var (
	lossless = sim.Model{Atom: 1, Coupling: 0.1}
	promised = request{sim.Model{Atom: 1, Coupling: 0.1, Loss: sim.Loss{CavityDecay: 0.01}}, 2, []float64{0, 1, 2}}
)

// playAll plays the promised drive and then the others, whose outcomes it returns with the number of simulations.
func playAll(t *testing.T, requests ...request) (outcomes []sim.Outcome, simulations int) {
	player := &Player{Experiment: &resolve.Experiment{}}
	for _, r := range append([]request{promised}, requests...) {
		outcome, err := player.Play(t.Context(), r.model, sim.Drive{Segments: []sim.Segment{{Duration: r.duration, Coupler: 1}}}, r.times)
		if err != nil {
			t.Fatal(err)
		}
		outcomes = append(outcomes, outcome)
	}
	return outcomes[1:], len(player.plays)
}

func identical(a, b sim.Outcome) bool {
	return a.Photons == b.Photons && slices.Equal(a.Trajectory, b.Trajectory) && slices.Equal(a.Distribution, b.Distribution)
}

func TestNoDigitDependsOnTheOrderOfPlays(t *testing.T) {
	for name, pair := range map[string][2]request{
		"near the promised drive": {{lossless, 2, nil}, {lossless, 2 + 1e-12, nil}},
		"near each other":         {{lossless, 3, nil}, {lossless, 3 + 1e-12, nil}},
		"with and without times":  {{lossless, 3, nil}, {lossless, 3, []float64{1, 2}}},
	} {
		forwards, _ := playAll(t, pair[0], pair[1])
		backwards, _ := playAll(t, pair[1], pair[0])
		if !identical(forwards[0], backwards[1]) || !identical(forwards[1], backwards[0]) {
			t.Errorf("%s: %v and %v photons, but %v and %v the other way round",
				name, forwards[0].Photons, forwards[1].Photons, backwards[1].Photons, backwards[0].Photons)
		}
	}
}

func TestADriveIsSimulatedOnce(t *testing.T) {
	replay, other := request{promised.model, 2 + 1e-12, nil}, request{promised.model, 2 + 1e-9, nil}
	if _, simulations := playAll(t, replay, other, promised, other); simulations != 2 {
		t.Errorf("%d simulations of two drives", simulations)
	}
}
