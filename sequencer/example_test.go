package sequencer_test

import (
	"fmt"
	"log"
	"math"

	"github.com/casimir/casimir/sequencer"
	"github.com/casimir/casimir/sim"
)

// Two σz gates become flux pulses, which wait for the coupler's longer cable.
func ExampleSetup_Sequence() {
	setup := sequencer.Setup{Protocol: sim.SigmaZ, Cavity: 2 * math.Pi * 25e6, Device: &sequencer.Device{
		SampleRate: 1e9, CouplerChannel: 1, ZChannel: 2, CouplerDelay: 5e-9,
		OnLevel: 1, ZGate: sequencer.Flux, ZDuration: 2e-9, ZLevel: 0.4,
	}}
	step := 10.2e-9 * setup.Cavity
	sequence, err := setup.Sequence(sim.Bits{true, false, true}.Schedule(step), step)
	if err != nil {
		log.Fatal(err)
	}
	for _, change := range sequence.Waveforms().Z {
		fmt.Println(setup.FormatTime(change.Time), change.Level)
	}
	fmt.Println("worst rounding:", setup.FormatTime(sequence.RoundingError()))
	// Output:
	// 14 ns 0.4
	// 16 ns 0
	// 24 ns 0.4
	// 26 ns 0
	// worst rounding: 400 ps
}
