package exporters_test

import (
	"math"
	"testing"
	"testing/fstest"

	"github.com/casimir/casimir/exporters"
	"github.com/casimir/casimir/exporters/internal/cases"
	"github.com/casimir/casimir/sequencer"
	"github.com/casimir/casimir/sim"
)

// fuzzReader puts any bytes in place of one file. Nothing may panic, and what
// is accepted must be a drive that can be played.
func fuzzReader(f *testing.F, format, name string) {
	phase := cases.Setup(sim.SigmaZ, 1e9)
	phase.Device.ZGate = sequencer.Phase
	sequences := []sequencer.Sequence{sample(f), runs(f, phase, false, 5, 1, 30)}
	switch format {
	case "qblox", "seqc", "qua":
		sequences = append(sequences, runs(f, sample(f).Setup(), true, 600_000, 3, 100))
	case "schedule", "csv", "vcd":
		q, err := sequencer.Setup{Protocol: sim.SigmaZ, Cavity: 1e8}.Sequence(sim.Bits{true, false, false}.Schedule(0.2), 0.2)
		if err != nil {
			f.Fatal(err)
		}
		sequences = append(sequences, q)
	}
	name = format + "/" + name
	var folders []fstest.MapFS
	for i, q := range sequences {
		folders = append(folders, export(f, format, q))
		f.Add(uint8(i), folders[i][name].Data)
	}
	f.Fuzz(func(t *testing.T, choice uint8, data []byte) {
		i := int(choice) % len(sequences)
		q := sequences[i]
		w, err := exporters.Read(format, q.Setup(), with(folders[i], name, data))
		if err != nil {
			return
		}
		_, mismatch := q.Compare(w)
		drive, err := q.Replay(w)
		if mismatch == nil && (err != nil || driveGap(drive, q.Setup().Control().Drive(q.Schedule())) > 0.02) {
			t.Errorf("a file that matches gives another drive: %v, %v", drive, err)
		}
		for _, segment := range drive.Segments {
			if sum := segment.Duration + segment.Coupler + segment.Z; segment.Duration <= 0 || math.IsNaN(sum) || math.IsInf(sum, 0) {
				t.Errorf("the drive has the segment %+v", segment)
			}
		}
	})
}

func FuzzSchedule(f *testing.F)  { fuzzReader(f, "schedule", "schedule.json") }
func FuzzCSV(f *testing.F)       { fuzzReader(f, "csv", "samples.csv") }
func FuzzQblox(f *testing.F)     { fuzzReader(f, "qblox", "sequence.json") }
func FuzzSeqC(f *testing.F)      { fuzzReader(f, "seqc", "program.seqc") }
func FuzzQUA(f *testing.F)       { fuzzReader(f, "qua", "program.py") }
func FuzzOpenPulse(f *testing.F) { fuzzReader(f, "openpulse", "program.qasm") }
func FuzzQuilT(f *testing.F)     { fuzzReader(f, "quilt", "program.quil") }
func FuzzWFMX(f *testing.F)      { fuzzReader(f, "wfmx", "ch1.wfmx") }
func FuzzKeysight(f *testing.F)  { fuzzReader(f, "keysight", "ch1.bin") }
func FuzzVCD(f *testing.F)       { fuzzReader(f, "vcd", "schedule.vcd") }
