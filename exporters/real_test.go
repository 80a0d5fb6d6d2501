package exporters_test

import (
	"bytes"
	"cmp"
	"math"
	"math/rand/v2"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/casimir/casimir/exporters"
	"github.com/casimir/casimir/exporters/internal/cases"
	"github.com/casimir/casimir/sequencer"
	"github.com/casimir/casimir/sim"
)

// sum takes amplitudes and times in ns, in turn.
func sum(values ...float64) *sequencer.Settling {
	s := &sequencer.Settling{}
	for term := range slices.Chunk(values, 2) {
		s.Terms = append(s.Terms, sequencer.Term{Amplitude: term[0], Time: term[1] * 1e-9})
	}
	return s
}

// lineB1 and lineB2 are flux lines of Qibolab's platform qw21q-b.
func lineB1() *sequencer.Settling { return sum(-0.097, 6.2, -0.022, 12.3, -0.081, 428) }
func lineB2() *sequencer.Settling { return sum(-0.155, 11.4, -0.056, 626) }

// measured is a format's instrument behind two measured lines.
func measured(format string, protocol sim.Protocol, kind sequencer.Predistortion, coupler, z *sequencer.Settling) sequencer.Setup {
	format, instrument, _ := strings.Cut(format, " ")
	s := cases.Setup(protocol, map[bool]float64{true: 2.4e9, false: 1e9}[format == "seqc"])
	d := s.Device
	d.Format, d.Instrument, d.OnLevel, d.ZLevel, d.DACBits = format, instrument, 0.4, 0.5, 14
	d.Settling, d.ZSettling, d.Predistortion = coupler, z, kind
	return s
}

func withFilters() []string { return []string{"qblox", "seqc", "qua OPX", "qua OPX1000"} }

func photons(t *testing.T, drive sim.Drive) float64 {
	outcome, err := sim.Play(t.Context(), sim.Model{Cavity: 1, Atom: 1, Coupling: 0.1}, drive, sim.Options{})
	if err != nil {
		t.Fatal(err)
	}
	return outcome.Photons
}

func TestPredistortionGivesThePhotonsOfALineWithNoSettling(t *testing.T) {
	lowest, highest := 2.0, 0.0
	check := func(format string, protocol sim.Protocol, kind sequencer.Predistortion, line *sequencer.Settling, runs int) {
		s := measured(format, protocol, kind, line, line)
		s.Device.RiseTime = float64(runs%2) * 3e-9
		q := cases.Runs(t, s, true, slices.Repeat([]int{int(10e-9*s.Device.SampleRate + 0.5)}, runs)...)
		drive, err := q.Replay(roundTrip(t, s.Device.Format, q))
		if err != nil {
			t.Fatal(err)
		}
		got, plain := photons(t, drive), photons(t, s.Control().Drive(q.Schedule()))
		lowest, highest = min(lowest, got/plain), max(highest, got/plain)
		if s.Device.Predistortion = ""; got < 0.99*plain || got > 1.02*plain || photons(t, s.Control().Drive(q.Schedule())) > 0.9*plain {
			t.Errorf("%s, %s, %s, %v, %d runs: %g photons, and %g with no settling", format, protocol, kind, line, runs, got, plain)
		}
	}
	for _, line := range []*sequencer.Settling{lineB1(), lineB2()} {
		for _, protocol := range []sim.Protocol{sim.Switch, sim.SigmaZ} {
			for _, runs := range []int{10, 21} {
				check("qblox", protocol, sequencer.InSamples, line, runs)
				for _, format := range withFilters() {
					check(format, protocol, sequencer.InInstrument, line, runs)
				}
			}
		}
	}
	t.Logf("%.2f to %.2f %%", 100*lowest, 100*highest)
}

// randomRealSetup adds idle levels, settling, predistortion and shots to a set-up, until the format can play it for so many samples.
func randomRealSetup(r *rand.Rand, format string, samples int) sequencer.Setup {
	kinds := []sequencer.Predistortion{sequencer.NoPredistortion, sequencer.InSamples, sequencer.InInstrument}
	kind := pick(r, kinds[:cmp.Or(map[string]int{"vcd": 1, "qblox": 3, "seqc": 3, "qua": 3, "schedule": 3}[format], 2)]...)
	for {
		s := randomSetup(r, format)
		d := s.Device
		sample := 1 / d.SampleRate
		cascade := r.IntN(2) == 0
		line := func() *sequencer.Settling {
			settling := &sequencer.Settling{Cascade: cascade}
			for i := range 1 + r.IntN(3) {
				time := 20 * sample * math.Pow(5, float64(i)+r.Float64()/2)
				settling.Terms = append(settling.Terms, sequencer.Term{Amplitude: 0.3*r.Float64() - 0.2, Time: time})
			}
			return settling
		}
		d.OnLevel, d.ZLevel, d.ZOffLevel = 0.5*d.OnLevel, 0.5*d.ZLevel, pick(r, 0, 0.1, -0.07)
		d.Settling, d.ZSettling, d.Predistortion = pick(r, line(), line(), nil), pick(r, line(), nil), kind
		switch format {
		case "keysight":
			d.DACBits = 8
		case "qua":
			d.Instrument = pick(r, "OPX", "OPX1000")
		}
		s.ReadoutDelay = pick(r, 0, 40, 300*r.Float64()) * sample
		s.Shots = pick(r, &sequencer.Shots{Count: 1}, &sequencer.Shots{Count: pick(r, 0, 3), TriggerInput: pick(r, 1, 2)},
			&sequencer.Shots{Count: pick(r, 0, 1, 3, 4), Period: float64(3840*(samples/3840+1+r.IntN(3))) * sample})
		s.Shots.ReadoutMarker, s.Shots.ReadoutWidth = pick(r, 0, 1, 2, 2, 4), pick(r, 4.0, 50, 500)*sample
		if _, err := exporters.Fit(format, s, float64(samples)*s.Cavity*sample); err == nil {
			return s
		}
	}
}

func TestShotsAndPredistortionReadBackTogether(t *testing.T) {
	eachFormat(t, func(t *testing.T, format string) {
		r := rand.New(rand.NewPCG(11, 12))
		for range map[bool]int{true: 8, false: 40}[format == "csv"] {
			s := randomRealSetup(r, format, 600)
			roundTrip(t, format, cases.Runs(t, s, r.IntN(2) == 0, crowded(r, s, exporters.Rules{ShortestRun: pick(r, 1.0, 10, 70) / s.Device.SampleRate}, 600)...))
		}
	})
}

// The longest predistorted schedule that Fit allows must fit with any bits, however slow its tail.
func TestLongPredistortedSchedulesFitOrAreRefusedBeforeTheSearch(t *testing.T) {
	r := rand.New(rand.NewPCG(13, 14))
	for _, c := range []struct {
		format   string
		protocol sim.Protocol
		longest  int
	}{{"qblox", sim.Switch, 13_820}, {"qblox", sim.SigmaZ, 5632}, {"qua", sim.SigmaZ, 58_856}} {
		line := sum(-0.155, 11.4, -0.056, 30_000)
		s := measured(c.format, c.protocol, sequencer.InSamples, line, line)
		s.Device.DACBits, s.Device.TriggerMarker, s.ReadoutDelay = 16, 1, 3e-6
		s.Shots = &sequencer.Shots{Count: 1000, Period: 1e-3, ReadoutMarker: 2}
		_, err := exporters.Fit(c.format, s, float64(c.longest+1)*1e-9*s.Cavity)
		wantError(t, err, "time.total", true, `shorten it by 1 ns, or use predistortion = "instrument"`)
		for _, shortest := range []float64{1e-9, 70e-9} {
			q := cases.Runs(t, s, true, crowded(r, s, exporters.Rules{ShortestRun: shortest}, c.longest)...)
			if w := roundTrip(t, c.format, q); w.Coupler[len(w.Coupler)-1].Time < 100e-6 {
				t.Errorf("%s: the tail ends at %g", c.format, w.Coupler[len(w.Coupler)-1].Time)
			}
		}
	}
}

func repeated(format string, count int, period float64) sequencer.Setup {
	s := measured(format, sim.SigmaZ, "", nil, nil)
	s.Device.OffLevel, s.Device.ZOffLevel, s.Device.CouplerDelay, s.ReadoutDelay = 0.1, 0.2, 21e-9, 40e-9
	s.Shots = &sequencer.Shots{Count: count, Period: period, ReadoutMarker: 1}
	return s
}

func TestAProgramDoesNotGrowWithTheCountOrThePeriod(t *testing.T) {
	for _, format := range []string{"schedule", "qblox", "seqc", "qua", "openpulse", "quilt", "vcd"} {
		var sizes []int
		for _, s := range []sequencer.Setup{repeated(format, 2, 2e-6), repeated(format, math.MaxInt32, 1)} {
			q, size := cases.Runs(t, s, true, 10, 12, 3, 20), 0
			for _, file := range export(t, format, q) {
				size += len(file.Data)
			}
			roundTrip(t, format, q)
			sizes = append(sizes, size)
		}
		if sizes[1] > sizes[0]+256 {
			t.Errorf("%s: %d bytes, and %d for many slow shots", format, sizes[0], sizes[1])
		}
	}
}

// The files of one job must not verify as those of another.
func TestAnotherCountPeriodOrMarkerIsNoticed(t *testing.T) {
	eachFormat(t, func(t *testing.T, format string) {
		q := cases.Runs(t, repeated(format, 1000, 4.8e-6), true, 10, 12, 3, 20)
		for phrase, change := range map[string]func(*sequencer.Setup){
			"a count of 999":        func(s *sequencer.Setup) { s.Shots.Count = 999 },
			"until stopped":         func(s *sequencer.Setup) { s.Shots.Count = 0 },
			"period of 5.04 µs":     func(s *sequencer.Setup) { s.Shots.Period = 5.04e-6 },
			"edge 1 of the readout": func(s *sequencer.Setup) { s.ReadoutDelay += 1e-9 },
			"edge 2 of the readout": func(s *sequencer.Setup) { s.Shots.ReadoutWidth = 101e-9 },
		} {
			other := repeated(format, 1000, 4.8e-6)
			change(&other)
			if _, err := verify(format, q, export(t, format, cases.Runs(t, other, true, 10, 12, 3, 20))); err == nil || !strings.Contains(err.Error(), phrase) {
				t.Errorf("got %v, want %q", err, phrase)
			}
		}
	})
}

func TestOneOutputWithAShorterPeriodIsNoticed(t *testing.T) {
	q := cases.Runs(t, repeated("openpulse", 1000, 2e-6), true, 10, 12, 3, 20)
	files, name := export(t, "openpulse", q), "openpulse/program.qasm"
	edited := bytes.Replace(files[name].Data, []byte("1955ns"), []byte("955ns"), 1)
	if _, err := verify("openpulse", q, with(files, name, edited)); err == nil || !strings.Contains(err.Error(), "a period of 1 µs") {
		t.Errorf("got %v", err)
	}
}

func TestEveryChangedFilterSettingIsNoticed(t *testing.T) {
	for _, format := range append(withFilters(), "schedule") {
		s := measured(format, sim.SigmaZ, sequencer.InInstrument, lineB2(), sum(0.05, 30, -0.1, 200))
		q := cases.Runs(t, s, true, 10, 12, 3, 20)
		files, edits := export(t, s.Device.Format, q), 0
		for name, file := range files {
			from := bytes.Index(file.Data, []byte(`"filter`))
			if isNote(name) || from < 0 {
				continue
			}
			for _, span := range regexp.MustCompile(`\d+\.\d+(e-\d+)?`).FindAllIndex(file.Data, -1) {
				if value, _ := strconv.ParseFloat(string(file.Data[span[0]:span[1]]), 64); span[0] > from && value != 0 {
					edited := slices.Concat(file.Data[:span[0]], []byte(strconv.FormatFloat(value*1.001, 'g', -1, 64)), file.Data[span[1]:])
					if _, err := verify(s.Device.Format, q, with(files, name, edited)); err == nil {
						t.Errorf("%s: %g changed unnoticed", name, value)
					}
					edits++
				}
			}
		}
		if edits < 4 {
			t.Errorf("%s: only %d settings were found", format, edits)
		}
	}
}

func TestWhatAnInstrumentCannotDoIsRefusedWithTheWayOut(t *testing.T) {
	type setup = sequencer.Setup
	const samples, instrument = sequencer.InSamples, sequencer.InInstrument
	shots := func(shots sequencer.Shots) func(*setup) { return func(s *setup) { s.Shots = &shots } }
	line := func(settling *sequencer.Settling) func(*setup) {
		return func(s *setup) { s.Device.Settling = settling }
	}
	for _, c := range []struct {
		format        string
		kind          sequencer.Predistortion
		change        func(*setup)
		field, phrase string
	}{
		{"vcd", samples, line(lineB2()), "device.predistortion", "only high or low"},
		{"wfmx", instrument, line(lineB2()), "device.predistortion", "AWG5200 has no filters"},
		{"csv", instrument, line(lineB2()), "device.predistortion", "csv format has no filters"},
		{"qblox", instrument, line(sum(-0.1, 2)), "device.predistortion", "6 ns or more"},
		{"seqc", instrument, line(sum(-0.6, 50)), "device.predistortion", "above about −0.48"},
		{"qblox", instrument, line(sum(0.3, 10, -0.3, 20)), "device.predistortion", "oscillates"},
		{"qua", instrument, line(sum(-0.1, 10, -0.1, 30, -0.1, 90, -0.1, 270)), "device.predistortion", "filters for 3 terms"},
		{"keysight", samples, func(s *setup) { s.Device.DACBits = 0 }, "device.dac_bits", "set dac_bits = 14"},
		{"qua", samples, func(s *setup) { s.Device.OffLevel = -0.5 }, "device.on_level", "on_level = 0.29"},
		{"qblox", "", shots(sequencer.Shots{Count: 5, Period: 100e-9}), "shots.period", "the QCM can repeat is 196 ns"},
		{"seqc", "", shots(sequencer.Shots{Count: 5, Period: 1.01e-6}), "shots.period", "multiple of 16: use 1.00666667 µs or"},
		{"qua", "", shots(sequencer.Shots{Count: 5, TriggerInput: 2}), "shots.trigger_input", "its last is 1"},
		{"quilt", "", shots(sequencer.Shots{Count: 5, TriggerInput: 1}), "shots.trigger_input", "give a period"},
		{"wfmx", "", shots(sequencer.Shots{Count: 5, TriggerInput: 1}), "shots.count", "use count = 0"},
		{"wfmx", "", shots(sequencer.Shots{Count: 2e6, Period: 1e-5}), "shots.count", "at most 1048576"},
		{"wfmx", "", shots(sequencer.Shots{Count: 5, Period: 1}), "shots.period", "use trigger_input"},
		{"keysight", "", shots(sequencer.Shots{Count: 1, ReadoutMarker: 2}), "shots.readout_marker", "use one up to 1"},
		{"seqc", "", shots(sequencer.Shots{Count: 1, ReadoutMarker: 3}), "shots.readout_marker", "use 1 or 2"},
		{"qblox", "", func(s *setup) {
			s.Shots, s.Device.TriggerMarker, s.ReadoutDelay = &sequencer.Shots{Count: 1, ReadoutMarker: 2}, 1, 1e-9
		}, "shots.readout_marker", "add 3 ns to time.readout_delay"},
		{"schedule SHFQC", "", func(s *setup) { s.Device.SampleRate, s.Device.MemorySamples = 2e9, 64 }, "time.total", "holds 64"},
	} {
		s := measured(c.format, sim.Switch, c.kind, lineB2(), nil)
		c.change(&s)
		_, err := exporters.Fit(s.Device.Format, s, 15)
		wantError(t, err, c.field, true, c.phrase)
	}
}
