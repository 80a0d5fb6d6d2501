package exporters_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io/fs"
	"math"
	"path"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/casimir/casimir/exporters"
	"github.com/casimir/casimir/exporters/internal/cases"
	"github.com/casimir/casimir/sequencer"
	"github.com/casimir/casimir/sim"
)

// edges returns the changes of a trace that starts and ends at level 0.
func edges(trace sequencer.Trace) (changes sequencer.Trace) {
	level := 0.0
	for _, change := range trace {
		if change.Level != level {
			changes, level = append(changes, change), change.Level
		}
	}
	return changes
}

func TestEdgesDoNotDrift(t *testing.T) {
	const step = 1.1e-9
	bits := slices.Repeat(sim.Bits{true, false}, 500)
	eachFormat(t, func(t *testing.T, format string) {
		rate := 2.4e9
		if !slices.Contains(rates(format), rate) {
			rate = 1e9
		}
		s := cases.Setup(sim.Switch, rate)
		q, err := s.Sequence(bits.Schedule(step*s.Cavity), step*s.Cavity)
		if err != nil {
			t.Fatal(err)
		}
		got := edges(roundTrip(t, format, q).Coupler)
		if len(got) != len(bits) {
			t.Fatalf("got %d edges, want %d", len(got), len(bits))
		}
		for i, edge := range got {
			if gap := math.Abs(edge.Time-float64(i)*step) * rate; gap > 0.5+1e-9 {
				t.Fatalf("edge %d is %g samples from its time", i, gap)
			}
		}
	})
}

func TestOddLengthsArePaddedWithIdle(t *testing.T) {
	padded := map[string][3]int{
		"seqc": {32, 48, 48}, "qua": {32, 36, 48}, "wfmx": {2400, 2400, 2400}, "keysight": {240, 240, 240}, "csv": {32, 34, 48},
	}
	for format, lengths := range padded {
		for i, samples := range []int{31, 33, 47} {
			s := cases.Setup(sim.Switch, 1e9)
			w := roundTrip(t, format, cases.Runs(t, s, true, samples))
			got := edges(w.Coupler)
			if len(got) != 2 || got[1].Time != float64(samples)/1e9 || w.End != float64(lengths[i])/1e9 {
				t.Errorf("%s, %d samples: got %v until %g, want one pulse and idle until sample %d", format, samples, got, w.End, lengths[i])
			}
		}
	}
}

func TestBothTheDevicesAndTheInstrumentsLengthRulesHold(t *testing.T) {
	s := cases.Setup(sim.Switch, 1e9)
	s.Device.MinSamples, s.Device.Granularity = 100, 10
	if end := roundTrip(t, "seqc", cases.Runs(t, s, true, 31)).End; end != 160e-9 {
		t.Errorf("got %g s, want the first multiple of 10 and 16 from 100", end)
	}
}

func qbloxProgram(t *testing.T, q sequencer.Sequence) string {
	t.Helper()
	var file struct{ Program string }
	if err := json.Unmarshal(export(t, "qblox", q)["qblox/sequence.json"].Data, &file); err != nil {
		t.Fatal(err)
	}
	return file.Program
}

func TestLongRunsLeaveNoIllegalRemainder(t *testing.T) {
	s := cases.Setup(sim.Switch, 1e9)
	for _, length := range []int{65532, 65533, 65534, 65535, 65536, 65537, 65538, 65539, 131065, 200_000, 524_273, 524_304, 524_320, 67_108_864} {
		q := cases.Runs(t, s, true, length, length, 1)
		for _, format := range []string{"qblox", "seqc", "qua"} {
			roundTrip(t, format, q)
		}
		total := 0
		for line := range strings.Lines(qbloxProgram(t, q)) {
			fields := strings.FieldsFunc(line, func(c rune) bool { return c == ' ' || c == ',' })
			if slices.Contains([]string{"upd_param", "wait", "play"}, fields[0]) {
				var duration int
				if _, err := fmt.Sscan(fields[len(fields)-1], &duration); err != nil || duration < 4 || duration > 65535 {
					t.Fatalf("a run of %d ns has the instruction %q", length, line)
				}
				total += duration
			}
		}
		if want := 2*length + 1 + 4; total != want {
			t.Errorf("runs of %d ns: the program lasts %d ns, want %d", length, total, want)
		}
	}
}

func TestAlternatingBitsAreEncodedAnotherWayOrRefused(t *testing.T) {
	s := cases.Setup(sim.Switch, 1e9)
	alternating := func(samples, count int) sequencer.Sequence {
		return cases.Runs(t, s, true, slices.Repeat([]int{samples}, count)...)
	}
	for _, c := range []struct {
		name          string
		q             sequencer.Sequence
		wantWaveforms bool
	}{
		{"too long for waveform memory", alternating(10, 8000), false},
		{"too fast for the processor", alternating(5, 3000), true},
		{"too many for instruction memory", alternating(1, 16000), true},
	} {
		roundTrip(t, "qblox", c.q)
		if got := strings.Contains(qbloxProgram(t, c.q), "\nplay "); got != c.wantWaveforms {
			t.Errorf("%s: plays waveforms: %t", c.name, got)
		}
	}
	roundTrip(t, "seqc", alternating(100, 20_000))
	for format, q := range map[string]sequencer.Sequence{
		"qblox": alternating(2, 20_000),
		"qua":   alternating(2, 40_000),
		"seqc":  alternating(5000, 20_000),
	} {
		_, err := exporters.Write(format, q)
		wantError(t, err, "constraints", true, "always fit")
	}
}

func TestFullScaleDoesNotWrap(t *testing.T) {
	for level, want := range map[float64]string{1: "32767", 0.99999: "32767", -1: "-32767"} {
		s := cases.Setup(sim.SigmaZ, 1e9)
		s.Device.OnLevel, s.Device.ZGate = level, sequencer.Phase
		q := cases.Runs(t, s, true, 20, 20)
		if program := qbloxProgram(t, q); !strings.Contains(program, "32767\nset_awg_offs "+want+",0\n") {
			t.Errorf("level %g: want the offset %s in\n%s", level, want, program)
		}
		eachFormat(t, func(t *testing.T, format string) { roundTrip(t, format, q) })
	}
}

func TestANameStaysText(t *testing.T) {
	eachFormat(t, func(t *testing.T, format string) {
		plain, named := cases.Setup(sim.SigmaZ, 1e9), cases.Setup(sim.SigmaZ, 1e9)
		plainFiles := export(t, format, cases.Runs(t, plain, true, 10, 20))
		for _, named.Name = range []string{hostileName, strings.Repeat("\\", 5000), "\xff\xfe", "coding: utf-7"} {
			q := cases.Runs(t, named, true, 10, 20)
			if !reflect.DeepEqual(roundTrip(t, format, q), roundTrip(t, format, cases.Runs(t, plain, true, 10, 20))) {
				t.Errorf("the name %.20q changes what is played", named.Name)
			}
			for name, file := range export(t, format, q) {
				other := plainFiles[name]
				if other == nil || !fs.ValidPath(name) || path.Dir(name) != format {
					t.Fatalf("the name makes a file %q", name)
				}
				if bytes.Count(file.Data, []byte("\n")) != bytes.Count(other.Data, []byte("\n")) {
					t.Errorf("the name %.20q changes the lines of %s", named.Name, name)
				}
			}
		}
	})
}

func TestDelaysAreMadeUpFor(t *testing.T) {
	eachFormat(t, func(t *testing.T, format string) {
		s := cases.Setup(sim.SigmaZ, 1e9)
		s.Device.CouplerDelay, s.Device.ZDelay, s.Device.TriggerMarker = 12e-9, 5e-9, 1
		w := roundTrip(t, format, cases.Runs(t, s, true, 10, 20))
		// The pulse starts one sample before the edge at 10 ns, and waits 7 ns for the coupler's longer line.
		for name, c := range map[string]struct {
			trace    sequencer.Trace
			from, to float64
		}{"coupler": {w.Coupler, 0, 30}, "z": {w.Z, 16, 18}, "trigger": {w.Trigger, 0, 37}} {
			if format == "csv" && name == "trigger" {
				continue
			}
			got := edges(c.trace)
			if len(got) != 2 || math.Abs(got[0].Time*1e9-c.from) > 1e-9 || math.Abs(got[1].Time*1e9-c.to) > 1e-9 {
				t.Errorf("%s: got %v, want high from %g to %g ns", name, got, c.from, c.to)
			}
		}
	})
}
