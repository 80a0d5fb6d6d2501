// Package cases is what the tests of the formats share.
package cases

import (
	"bytes"
	"math"
	"testing"

	"github.com/casimir/casimir/exporters"
	"github.com/casimir/casimir/sequencer"
	"github.com/casimir/casimir/sim"
)

// Setup is a 25 MHz cavity on a device that has only a sample rate and the job's defaults.
func Setup(protocol sim.Protocol, rate float64) sequencer.Setup {
	return sequencer.Setup{Name: "test", Protocol: protocol, Cavity: 2 * math.Pi * 25e6, Device: &sequencer.Device{
		SampleRate: rate, CouplerChannel: 1, ZChannel: 2, OnLevel: 1, ZLevel: 1, ZGate: sequencer.Flux, ZDuration: 2 / rate,
	}}
}

// Runs makes the sequence whose bit, starting as first, lasts these numbers of samples in turn.
func Runs(t testing.TB, s sequencer.Setup, first bool, runs ...int) sequencer.Sequence {
	sample := s.Cavity / s.Device.SampleRate
	schedule, end := sim.Schedule{First: first}, 0
	for _, run := range runs {
		if end > 0 {
			schedule.Edges = append(schedule.Edges, float64(end)*sample)
		}
		end += run
	}
	schedule.Total = float64(end) * sample
	q, err := s.Sequence(schedule, sample)
	if err != nil {
		t.Fatal(err)
	}
	return q
}

// Sample is 45 ns at half scale, with three flux pulses and marker 1.
func Sample(t testing.TB) sequencer.Sequence {
	s := Setup(sim.SigmaZ, 1e9)
	s.Device.TriggerMarker, s.Device.OnLevel = 1, 0.5
	return Runs(t, s, true, 10, 12, 3, 20)
}

// CheckEdits edits the first file of [Sample]'s export. Each edit is a text, its replacement, and a phrase of the error.
func CheckEdits(t *testing.T, format string, edits [][3]string) {
	for _, edit := range edits {
		q := Sample(t)
		files, err := exporters.Write(format, q)
		if err != nil {
			t.Fatal(err)
		}
		files[0].Data = bytes.Replace(files[0].Data, []byte(edit[0]), []byte(edit[1]), 1)
		w, err := exporters.ReadBack(format, q.Setup(), files)
		if err == nil {
			_, err = q.Compare(w)
		}
		if err == nil || !bytes.Contains([]byte(err.Error()), []byte(edit[2])) {
			t.Errorf("with %q for %q: got %v, want %q", edit[1], edit[0], err, edit[2])
		}
	}
}
