package exporters_test

import (
	"bytes"
	"fmt"
	"log"
	"math"
	"testing/fstest"

	"github.com/casimir/casimir/exporters"
	"github.com/casimir/casimir/sequencer"
	"github.com/casimir/casimir/sim"
)

func exampleSetup() sequencer.Setup {
	return sequencer.Setup{Protocol: sim.Switch, Cavity: 2 * math.Pi * 25e6, Device: &sequencer.Device{
		SampleRate: 1e9, CouplerChannel: 1, ZChannel: 2, OnLevel: 1, ZGate: sequencer.Flux,
	}}
}

func ExampleFit() {
	setup := exampleSetup()
	rules, err := exporters.Fit("qblox", setup, 50e-6*setup.Cavity)
	fmt.Println(setup.FormatTime(rules.ShortestRun), rules.MaxEdges, err)

	setup.Device.SampleRate = 2e9
	_, err = exporters.Fit("qblox", setup, 50e-6*setup.Cavity)
	fmt.Println(err)
	// Output:
	// 8 ns 8180 <nil>
	// device.sample_rate: the qblox format cannot play 2 GS/s: the QCM plays 1 GS/s
}

// A file is written, edited, read back and compared with its sequence.
func Example() {
	setup := exampleSetup()
	step := 10e-9 * setup.Cavity
	sequence, err := setup.Sequence(sim.Bits{true, true, false, true}.Schedule(step), step)
	if err != nil {
		log.Fatal(err)
	}
	files, err := exporters.Write("qblox", sequence)
	if err != nil {
		log.Fatal(err)
	}
	edited := bytes.Replace(files[0].Data, []byte("upd_param 20"), []byte("upd_param 23"), 1)
	waveforms, err := exporters.Read("qblox", setup, fstest.MapFS{files[0].Name: {Data: edited}})
	if err != nil {
		log.Fatal(err)
	}
	_, err = sequence.Compare(waveforms)
	fmt.Println(files[0].Name)
	fmt.Println(err)
	// Output:
	// qblox/sequence.json
	// edge 2 of the coupler line is at 23 ns, not 20 ns: 3 ns late
}
