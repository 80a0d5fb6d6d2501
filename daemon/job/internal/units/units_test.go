package units

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"
)

func TestParseGivesBaseUnitsExactly(t *testing.T) {
	for text, want := range map[string]Quantity{
		"0.1": {Value: 0.1}, "−2.5e-1": {Value: -0.25},
		"0.025 GHz": {25e6, Unit{Dimension: Frequency}}, "25mhz": {25e6, Unit{Dimension: Frequency}},
		"1.1 rad/ns": {1.1e9, Unit{Dimension: Angular}}, "2.4 GSa/s": {2.4e9, Unit{Dimension: Rate}},
		"0.096\u00a0µs": {96e-9, Unit{Dimension: Time}}, "1.5 h": {5400, Unit{Dimension: Time}},
	} {
		if q, err := Parse(text); err != nil || q.Base() != want.Value || q.Unit.Dimension != want.Unit.Dimension {
			t.Errorf("%q gives %v, %v", text, q, err)
		}
	}
}

func TestParseRefusesWhatIsAmbiguous(t *testing.T) {
	for text, words := range map[string]string{
		"25 mHz": "milli", "1,5 ns": "comma", "2π·25 MHz": "2π is applied", "3 furlongs": "unknown unit",
		"ns": "does not start", "NaN": "not a finite", "inf": "only a lifetime", "1e999": "too large",
	} {
		if _, err := Parse(text); err == nil || !strings.Contains(err.Error(), words) {
			t.Errorf("%q gives %v, want %q", text, err, words)
		}
	}
}

func TestAQuantityReadsBackAsItself(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 1000 {
		q := Handy(random.NormFloat64()*math.Pow10(random.IntN(30)-15), Dimension(random.IntN(5)))
		if again := Of(q.String()); again != q {
			t.Fatalf("%#v reads back as %#v", q, again)
		}
	}
	if !math.IsInf(Of(Endless).Value, 1) || Of("") != (Quantity{}) || !IsInfinity(" Inf µs") || IsInfinity("-inf") {
		t.Error("an endless or missing value is misread")
	}
}

func TestFields(t *testing.T) {
	for text, want := range map[string][]string{
		"": nil, "1.5 3e-1": {"1.5", "3e-1"}, "12 ns, 21ns; 0.1 us": {"12 ns", "21ns", "0.1 us"}, "1,5 2": {"1,5", "2"},
	} {
		if got := Fields(text); !slices.Equal(got, want) {
			t.Errorf("%q gives %q", text, got)
		}
	}
}

func TestWallClock(t *testing.T) {
	for text, want := range map[string]time.Duration{"1.5": 1500 * time.Millisecond, "2 min": 2 * time.Minute, "3 MHz": 0, "-1": 0, "1e30": 0} {
		if got, ok := WallClock(text); got != want || ok != (want != 0) {
			t.Errorf("%q gives %v, %t", text, got, ok)
		}
	}
}

func TestAScaleWritesAsAUserWould(t *testing.T) {
	const physical, bare = Scale(2 * math.Pi * 25e6), Scale(0)
	for _, c := range [][2]string{
		{physical.Time(2*math.Pi, 6).String(), "40 ns"}, {bare.Time(2*math.Pi, 3).String(), "6.28"},
		{physical.Rate(1).String(), "157.1 MS/s"}, {bare.Rate(1.0001).String(), "1.001"},
	} {
		if c[0] != c[1] {
			t.Errorf("got %s, want %s", c[0], c[1])
		}
	}
}
