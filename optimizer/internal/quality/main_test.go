package main

import (
	"testing"

	"github.com/casimir/casimir/optimizer"
	"github.com/casimir/casimir/sim"
)

func mustRecords(t *testing.T) []record {
	t.Helper()
	all, err := records()
	if err != nil || len(all) == 0 {
		t.Fatalf("%d records, %v", len(all), err)
	}
	return all
}

func TestAutoMeetsTheReferencesWithNoTimeLimit(t *testing.T) {
	slow := map[string]bool{"switch-T200": true, "switch-T60": true, "switch-T60-high-atom": true, "sigmaz-T60": true, "loss": true, "drift": true}
	for _, r := range mustRecords(t) {
		if slow[r.Name] || r.Reference == 0 || r.Problem.Objective != nil || r.Quick && r.Problem.Steps > 50 {
			continue
		}
		found, err := try(r.Problem, optimizer.Settings{})
		// Some references have six digits.
		if err != nil || found.value < r.Reference*(1-2e-6) {
			t.Errorf("%s: %.8g value, below %.8g (%v)", r.Name, found.value, r.Reference, err)
		}
	}
}

func TestTheBestKnownBitsBeatTheirReferences(t *testing.T) {
	for _, r := range mustRecords(t) {
		if r.Best == "" {
			continue
		}
		bits, err := sim.ParseBits(r.Best)
		if err != nil {
			t.Fatal(err)
		}
		if value, err := play(r.Problem, bits); err != nil || value <= r.Reference {
			t.Errorf("%s: %.8g value, not above %.8g (%v)", r.Name, value, r.Reference, err)
		}
	}
}

func TestARowBelowItsFloorFails(t *testing.T) {
	r := mustRecords(t)[0]
	if r.Reference *= 1.01; (options{}).printRow(r) == nil {
		t.Error("no error")
	}
}
