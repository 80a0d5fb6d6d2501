package exporters_test

import (
	"errors"
	"io/fs"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/casimir/casimir/exporters"
	"github.com/casimir/casimir/exporters/internal/cases"
	"github.com/casimir/casimir/sequencer"
	"github.com/casimir/casimir/sim"
)

func eachFormat(t *testing.T, test func(t *testing.T, format string)) {
	for _, format := range exporters.Formats() {
		t.Run(format.Name, func(t *testing.T) { test(t, format.Name) })
	}
}

func export(t testing.TB, format string, q sequencer.Sequence) fstest.MapFS {
	t.Helper()
	files, err := exporters.Write(format, q)
	if err != nil {
		t.Fatalf("writing for %+v: %v", q.Setup().Device, err)
	}
	folder := fstest.MapFS{}
	for _, file := range files {
		folder[file.Name] = &fstest.MapFile{Data: file.Data}
	}
	return folder
}

// verify reads the files and compares them with the sequence, as a job does.
func verify(format string, q sequencer.Sequence, files fstest.MapFS) (sequencer.Waveforms, error) {
	w, err := exporters.Read(format, q.Setup(), files)
	if err == nil {
		_, err = q.Compare(w)
	}
	return w, err
}

// roundTrip requires the export to give the qubit the drive that was promised.
func roundTrip(t *testing.T, format string, q sequencer.Sequence) sequencer.Waveforms {
	t.Helper()
	w, err := verify(format, q, export(t, format, q))
	if err != nil {
		t.Fatalf("%+v: %v", q.Setup().Device, err)
	}
	got, err := q.Replay(w)
	if err != nil {
		t.Fatal(err)
	}
	want := q.Drive()
	if gap := driveGap(got, want); gap > 1e-3 || !reflect.DeepEqual(got.Line, want.Line) {
		t.Fatalf("%+v: the replayed drive is off by %g", q.Setup().Device, gap)
	}
	return w
}

// driveGap is the mean distance between two drives' coupler levels and, as a share of the highest, z levels.
func driveGap(a, b sim.Drive) float64 {
	var gap, total, height float64
	for _, segment := range b.Segments {
		height = max(height, math.Abs(segment.Z), 1)
	}
	var x, y sim.Segment
	for i, j := 0, 0; ; {
		if x.Duration == 0 && i < len(a.Segments) {
			x, i = a.Segments[i], i+1
		}
		if y.Duration == 0 && j < len(b.Segments) {
			y, j = b.Segments[j], j+1
		}
		both := min(x.Duration, y.Duration)
		if both == 0 {
			for _, left := range slices.Concat(a.Segments[i:], b.Segments[j:], []sim.Segment{x, y}) {
				gap += left.Duration
			}
			return gap / total
		}
		gap += both * (math.Abs(x.Coupler-y.Coupler) + math.Abs(x.Z-y.Z)/height)
		total, x.Duration, y.Duration = total+both, x.Duration-both, y.Duration-both
	}
}

func wantError(t *testing.T, err error, field string, unplayable bool, phrase string) {
	t.Helper()
	var refusal *sequencer.Error
	if !errors.As(err, &refusal) || refusal.Field != field || refusal.Unplayable != unplayable || !strings.Contains(refusal.Message, phrase) {
		t.Errorf("got %#v, want an error for %s (unplayable: %t) that says %q", err, field, unplayable, phrase)
	}
}

func TestRandomSchedulesReadBackTheSame(t *testing.T) {
	eachFormat(t, func(t *testing.T, format string) {
		r := rand.New(rand.NewPCG(1, 2))
		for range 150 {
			s := randomSetup(r, format)
			roundTrip(t, format, cases.Runs(t, s, r.IntN(2) == 0, randomRuns(r, s, 30, 1, 300)...))
		}
	})
}

func TestLongSchedulesReadBackTheSame(t *testing.T) {
	for _, format := range []string{"qblox", "seqc", "qua", "openpulse", "quilt", "vcd", "schedule"} {
		r := rand.New(rand.NewPCG(3, 4))
		for range 100 {
			s := randomSetup(r, format)
			roundTrip(t, format, cases.Runs(t, s, r.IntN(2) == 0, randomRuns(r, s, 30, 1, 2_000_000)...))
		}
	}
}

// The worst schedule that the rules allow has the most edges, nearly as close together as they may be.
func TestWhatFitAllowsCanBeWritten(t *testing.T) {
	lengths := map[string][]int{
		"qblox": {8188, 8192, 8193, 16379, 16380, 16381, 200_000, 100_000_000},
		"qua":   {64_990, 64_999, 65_001, 500_000, 2_000_000_000},
		"seqc":  {3000, 300_000, 500_000_000},
	}
	for format, totals := range lengths {
		r := rand.New(rand.NewPCG(5, 6))
		for i := range 4 * len(totals) {
			s, total := randomSetup(r, format), totals[i%len(totals)]
			if format == "seqc" && total < 1e6 && i%2 == 0 {
				s.Device.MemorySamples = 20_000
			}
			rules, err := exporters.Fit(format, s, float64(total)*s.Cavity/s.Device.SampleRate)
			if err != nil {
				t.Fatal(err)
			}
			roundTrip(t, format, cases.Runs(t, s, r.IntN(2) == 0, crowded(r, s, rules, total)...))
		}
	}
}

func crowded(r *rand.Rand, s sequencer.Setup, rules exporters.Rules, total int) []int {
	shortest := max(1, int(math.Round(rules.ShortestRun*s.Device.SampleRate)))
	if s.Pulsed() {
		shortest = max(shortest, int(math.Round(s.Device.ZDuration*s.Device.SampleRate)))
	}
	edges, jitter := 20_000, 1+r.IntN(3)
	if rules.MaxEdges > 0 {
		edges = rules.MaxEdges
	}
	var lengths []int
	for len(lengths) < edges && total >= 2*shortest+jitter {
		run := shortest + r.IntN(jitter)
		lengths, total = append(lengths, run), total-run
	}
	lengths = append(lengths, total)
	r.Shuffle(len(lengths), func(i, j int) { lengths[i], lengths[j] = lengths[j], lengths[i] })
	return lengths
}

func TestSchedulesWithoutADeviceReadBackTheSame(t *testing.T) {
	r := rand.New(rand.NewPCG(7, 8))
	for i := range 200 {
		s := sequencer.Setup{Protocol: []sim.Protocol{sim.Switch, sim.SigmaZ}[i%2], Cavity: float64(i/2%2) * 2 * math.Pi * 25e6}
		bits := make(sim.Bits, 1+r.IntN(100))
		for k := range bits {
			bits[k] = r.IntN(2) == 0
		}
		step := []float64{0.2, 1, r.Float64()}[i%3]
		schedule := bits.Schedule(step)
		for k := 0; i%5 == 0 && k < len(schedule.Edges); k++ {
			schedule.Edges[k] += (r.Float64() - 0.5) * step // as refinement moves them
		}
		q, err := s.Sequence(schedule, step)
		if err != nil {
			t.Fatal(err)
		}
		roundTrip(t, "schedule", q)
		roundTrip(t, "csv", q)
		if s.Cavity != 0 {
			roundTrip(t, "vcd", q)
		}
	}
}

func TestWritingIsRepeatable(t *testing.T) {
	eachFormat(t, func(t *testing.T, format string) {
		q := cases.Runs(t, cases.Setup(sim.SigmaZ, 1e9), true, 3, 9, 2, 40, 5)
		if !reflect.DeepEqual(export(t, format, q), export(t, format, q)) {
			t.Error("the same sequence gave other bytes")
		}
	})
}

func TestAMissingFileIsAnError(t *testing.T) {
	eachFormat(t, func(t *testing.T, format string) {
		_, err := exporters.Read(format, cases.Setup(sim.Switch, 1e9), fstest.MapFS{})
		if err == nil || !strings.Contains(err.Error(), format+"/") {
			t.Errorf("got %v, want the file's name", err)
		}
	})
}

func TestFitSaysWhatWouldWork(t *testing.T) {
	type device = sequencer.Device
	for _, c := range []struct {
		format     string
		rate       float64
		change     func(*device)
		field      string
		unplayable bool
		phrase     string
	}{
		{"qblx", 1e9, nil, "export.formats", false, "qblox"},
		{"qblox", 2e9, nil, "device.sample_rate", true, "the QCM plays 1 GS/s"},
		{"seqc", 3e9, nil, "device.sample_rate", true, "100 MS/s to 2.4 GS/s"},
		{"keysight", 40e9, nil, "device.sample_rate", true, "53.76 GS/s to 65 GS/s"},
		{"wfmx", 10e9, func(d *device) { d.Instrument = "awg5200" }, "device.sample_rate", true, "300 S/s to 5 GS/s"},
		{"wfmx", 1e9, func(d *device) { d.Instrument = "AWG520" }, "device.instrument", false, "AWG5200, AWG70002, AWG70001"},
		{"wfmx", 50e9, func(d *device) { d.Instrument = "AWG70001" }, "device.z_gate", true, `"phase"`},
		{"qblox", 1e9, func(d *device) { d.CouplerChannel = 5 }, "device.coupler_channel", true, "its last is 4"},
		{"qblox", 1e9, func(d *device) { d.ZChannel = 5 }, "device.z_channel", true, "its last is 4"},
		{"qblox", 1e9, func(d *device) { d.TriggerMarker = 5 }, "device.trigger_marker", true, "up to 4"},
		{"qblox", 1e9, func(d *device) { d.MemorySamples = 50 }, "time.total", true, "holds 50"},
		{"seqc", 1e9, func(d *device) { d.ZChannel = 3 }, "device.z_channel", true, "use 1 or 2"},
		{"qua", 1e9, func(d *device) { d.OffLevel = -0.5 }, "device.on_level", true, "on_level = 0.499 would fit"},
		{"keysight", 64e9, func(d *device) { d.OnLevel = 0.1 }, "device.dac_bits", true, "dac_bits = 8"},
		{"keysight", 64e9, nil, "device.sample_rate", true, `sample_rate = "32 GS/s"`},
		{"keysight", 64e9, func(d *device) { d.ZGate, d.CouplerChannel = sequencer.Phase, 2 }, "device.coupler_channel", true, "coupler_channel 1"},
		{"keysight", 32e9, func(d *device) { d.ZChannel = 3 }, "device.z_channel", true, "2 or 4"},
		{"wfmx", 1e9, func(d *device) { d.Format, d.DACBits, d.TriggerMarker = "wfmx", 15, 4 }, "device.dac_bits", true, "set dac_bits = 12"},
		{"wfmx", 25e9, func(d *device) { d.Format, d.DACBits, d.TriggerMarker = "wfmx", 9, 2 }, "device.dac_bits", true, "set dac_bits = 8"},
		{"keysight", 32e9, func(d *device) { d.TriggerMarker, d.ZChannel = 1, 4 }, "device.trigger_marker", true, "z_channel 2"},
		{"wfmx", 1e9, func(d *device) { d.MemorySamples = 2000 }, "time.total", true, "2400 samples"},
		{"csv", 1e9, func(d *device) { d.MemorySamples = 50 }, "time.total", true, "under 50 ns"},
	} {
		s := cases.Setup(sim.SigmaZ, c.rate)
		if c.change != nil {
			c.change(s.Device)
		}
		_, err := exporters.Fit(c.format, s, 15)
		wantError(t, err, c.field, c.unplayable, c.phrase)
	}
	_, err := exporters.Fit("qblox", sequencer.Setup{Protocol: sim.Switch}, 15)
	wantError(t, err, "model.cavity", false, "seconds")
	_, err = exporters.Fit("qua", sequencer.Setup{Protocol: sim.Switch, Cavity: 1e8}, 15)
	wantError(t, err, "device.sample_rate", false, "needs a clock")
}

func TestEveryFormatRefusesAnEndlessScheduleOrWritesIt(t *testing.T) {
	eachFormat(t, func(t *testing.T, format string) {
		s := cases.Setup(sim.Switch, 1e9)
		q := cases.Runs(t, s, true, 90_000_000_000)
		if _, err := exporters.Fit(format, s, q.Schedule().Total); err == nil {
			roundTrip(t, format, q)
			return
		}
		_, err := exporters.Write(format, q)
		wantError(t, err, "time.total", true, "stay under")
	})
}

func TestRulesHoldTheDevicesOwnLimits(t *testing.T) {
	s := cases.Setup(sim.Switch, 2.4e9)
	s.Device.ShortestRun, s.Device.OffLevel = 3e-9, 0.1
	rules, err := exporters.Fit("seqc", s, 15)
	if err != nil || rules.ShortestRun != 8/2.4e9 || rules.MaxEdges != 0 || !strings.Contains(strings.Join(rules.Warnings, ""), "off_level") {
		t.Errorf("got %+v, %v; want 8 samples, any number of edges and a warning about off_level", rules, err)
	}
}

func TestRulesNameTheInstrumentAndItsFullScale(t *testing.T) {
	for format, want := range map[string]exporters.Rules{
		"qblox": {Instrument: "QCM", FullScale: 2.5, DACBits: 16}, "qua": {Instrument: "OPX", FullScale: 0.5, DACBits: 16},
		"seqc": {Instrument: "HDAWG", DACBits: 16}, "csv": {},
	} {
		if got, err := exporters.Fit(format, cases.Setup(sim.Switch, 1e9), 15); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %+v, %v; want %+v", format, got, err, want)
		}
	}
}

func TestFilesInMemoryReadBackWithinTheirEstimatedSize(t *testing.T) {
	eachFormat(t, func(t *testing.T, format string) {
		q := cases.Runs(t, cases.Setup(sim.Switch, 1e9), true, slices.Repeat([]int{50}, 200)...)
		files, err := exporters.Write(format, q)
		if err != nil {
			t.Fatal(err)
		}
		if w, err := exporters.ReadBack(format, q.Setup(), files); err != nil || !reflect.DeepEqual(w, roundTrip(t, format, q)) {
			t.Errorf("ReadBack differs from Read: %v", err)
		}
		if _, err := exporters.ReadBack(format, q.Setup(), nil); !errors.Is(err, fs.ErrNotExist) {
			t.Errorf("with no files: got %v", err)
		}
		size := 0
		for _, file := range files {
			size += len(file.Data)
		}
		if estimate := exporters.Size(format, 10_000, 200); float64(size) > estimate {
			t.Errorf("the files have %d bytes, but the estimate is %g", size, estimate)
		}
	})
}
