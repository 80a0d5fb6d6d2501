package exporters_test

import (
	"math"
	"slices"
	"testing"

	"github.com/casimir/casimir/exporters"
	"github.com/casimir/casimir/exporters/internal/cases"
	"github.com/casimir/casimir/sequencer"
	"github.com/casimir/casimir/sim"
)

// FuzzRead puts any bytes in place of an export's first file. Nothing may panic,
// and what is accepted must be a drive that can be played.
func FuzzRead(f *testing.F) {
	phase := cases.Setup(sim.SigmaZ, 1e9)
	phase.Device.ZGate = sequencer.Phase
	noDevice, err := sequencer.Setup{Protocol: sim.SigmaZ, Cavity: 1e8}.Sequence(sim.Bits{true, false, false}.Schedule(0.2), 0.2)
	if err != nil {
		f.Fatal(err)
	}
	type seed struct {
		format string
		q      sequencer.Sequence
		files  []exporters.File
	}
	var seeds []seed
	for _, q := range []sequencer.Sequence{cases.Sample(f), cases.Runs(f, phase, false, 5, 1, 30), cases.Runs(f, cases.Sample(f).Setup(), true, 600_000, 3, 100), noDevice} {
		for _, format := range exporters.Formats() {
			// Not every format takes every sequence, and some store each sample of the long one.
			if files, err := exporters.Write(format.Name, q); err == nil && len(files[0].Data) < 100_000 {
				f.Add(uint8(len(seeds)), files[0].Data)
				seeds = append(seeds, seed{format.Name, q, files})
			}
		}
	}
	f.Fuzz(func(t *testing.T, choice uint8, data []byte) {
		s := seeds[int(choice)%len(seeds)]
		q, files := s.q, slices.Clone(s.files)
		files[0].Data = data
		w, err := exporters.ReadBack(s.format, q.Setup(), files)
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
