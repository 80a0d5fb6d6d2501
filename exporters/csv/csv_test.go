package csv_test

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/casimir/casimir/exporters"
	"github.com/casimir/casimir/exporters/internal/cases"
	"github.com/casimir/casimir/sequencer"
	"github.com/casimir/casimir/sim"
)

func written(t *testing.T, q sequencer.Sequence) string {
	t.Helper()
	files, err := exporters.Write("csv", q)
	if err != nil {
		t.Fatal(err)
	}
	return string(files[0].Data)
}

func verify(q sequencer.Sequence, table string) (sequencer.Waveforms, error) {
	w, err := exporters.ReadBack("csv", q.Setup(), []exporters.File{{Name: "csv/samples.csv", Data: []byte(table)}})
	if err == nil {
		_, err = q.Compare(w)
	}
	return w, err
}

func stepped(t *testing.T, s sequencer.Setup, bits string, step float64) sequencer.Sequence {
	t.Helper()
	parsed, err := sim.ParseBits(bits)
	if err != nil {
		t.Fatal(err)
	}
	q, err := s.Sequence(parsed.Schedule(step), step)
	if err != nil {
		t.Fatal(err)
	}
	return q
}

func TestTheTableWithoutADevice(t *testing.T) {
	s := sequencer.Setup{Protocol: sim.SigmaZ}
	refined, err := s.Sequence(sim.Schedule{First: true, Edges: []float64{0.25}, Total: 0.6}, 0.2)
	if err != nil {
		t.Fatal(err)
	}
	physical := sequencer.Setup{Protocol: sim.Switch, Cavity: 1e8}
	for want, q := range map[string]sequencer.Sequence{
		"time,coupler,z\n0,-1,0\n0.2,1,0\n0.4,1,0\n0.6,-1,0\n":  stepped(t, s, "0110", 0.2),
		"time,coupler,z\n0,1,0\n0.2,1,0\n0.25,-1,0\n0.4,-1,0\n": refined,
		"time_s,coupler,z\n0,0,0\n2e-09,1,0\n":                  stepped(t, physical, "01", 0.2),
	} {
		if got := written(t, q); got != want {
			t.Errorf("got\n%swant\n%s", got, want)
		}
	}
}

func TestEditsToTheTableWithoutADeviceAreNoticed(t *testing.T) {
	q := stepped(t, sequencer.Setup{Protocol: sim.Switch}, strings.Repeat("1100", 18)+"011", 0.2)
	for _, c := range []struct{ old, edit, want string }{
		{"\n0.4,", "\n0.41,", "0.01 late"},
		{"\n14.6,", "\n14.7,", "0.1 late"},
		{"14.8,1,0\n", "", "0.2 early"},
		{"14.8,1,0\n", "14.8,1,0\n15,1,0\n", "0.2 late"},
		{"\n0.2,1,", "\n0.2,0.999,", "edges"},
		{"\n0.2,1,0", "\n0.2,1,1", "z line"},
		{"\n0.4,", "\n0.1,", "line 4: the time goes back"},
	} {
		edited := strings.Replace(written(t, q), c.old, c.edit, 1)
		if _, err := verify(q, edited); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%q for %q: got %v, want %q", c.edit, c.old, err, c.want)
		}
	}
}

func spreadsheetForms() map[string]func(string) string {
	replace := func(pairs ...string) func(string) string { return strings.NewReplacer(pairs...).Replace }
	numbers := func(layout string) func(string) string {
		return func(table string) string {
			return regexp.MustCompile(`[\d.]+(e-\d+)?`).ReplaceAllStringFunc(table, func(cell string) string {
				value, _ := strconv.ParseFloat(cell, 64)
				return fmt.Sprintf(layout, value)
			})
		}
	}
	german := replace(",", ";", ".", ",")
	return map[string]func(string) string{
		"semicolons and decimal commas": german,
		"tabs":                          replace(",", "\t"),
		"spaces and a real minus":       replace(",-", " ,\u00a0−", ",", " , "),
		"blank rows":                    replace("\n", "\n\n,,\n"),
		"empty columns":                 replace("\n", ",,\n"),
		"capitals":                      strings.ToUpper,
		"a title":                       func(table string) string { return "sep=;\nCooldown 7\n\n" + german(table) },
		"quoted decimal commas": func(table string) string {
			return `"` + strings.TrimSuffix(replace(",", `","`, ".", ",", "\n", "\"\n\"")(table), `"`)
		},
		"six digits":      numbers("%.6G"),
		"three digits":    func(table string) string { return german(numbers("%.2E")(table)) },
		"twelve decimals": numbers("%.12f"),
	}
}

func TestATableSavedByASpreadsheetGivesTheSamePhotons(t *testing.T) {
	bits := strings.Repeat("1111111100000000", 8)
	clocked := cases.Setup(sim.SigmaZ, 24e9)
	clocked.Device.DACBits, clocked.Device.OnLevel = 8, 0.7
	for name, q := range map[string]sequencer.Sequence{
		"cavity units": stepped(t, sequencer.Setup{Protocol: sim.SigmaZ}, bits, math.Pi/16),
		"seconds":      stepped(t, sequencer.Setup{Protocol: sim.Switch, Cavity: clocked.Cavity}, bits, 0.2),
		"a device":     stepped(t, clocked, bits, 0.2),
	} {
		table, want := written(t, q), photons(t, q.Setup().Control().Drive(q.Schedule()))
		for form, save := range spreadsheetForms() {
			w, err := verify(q, save(table))
			if err != nil {
				t.Errorf("%s, %s: %v", name, form, err)
				continue
			}
			drive, err := q.Replay(w)
			if got := photons(t, drive); err != nil || math.Abs(got/want-1) > 1e-3 {
				t.Errorf("%s, %s: got %g photons (%v), want %g", name, form, got, err, want)
			}
		}
	}
}

func photons(t *testing.T, drive sim.Drive) float64 {
	t.Helper()
	outcome, err := sim.Play(t.Context(), sim.Model{Cavity: 1, Atom: 1, Coupling: 0.1}, drive, sim.Options{})
	if err != nil {
		t.Fatal(err)
	}
	return outcome.Photons
}

func TestAnEditIsExplained(t *testing.T) {
	cases.CheckEdits(t, "csv", [][3]string{
		{"\n9e-09,0.5,1\n", "\n9e-09,0.5,0\n", "1 ns late"},
		{"\n9e-09,0.5,1\n", "\n", "line 11: the time is 10 ns, but this row is the sample at 9 ns"},
		{"\n9e-09,0.5,1\n", "\n9e-09,0.5,NaN\n", `line 11: column z: "NaN" is not a number`},
		{"\n9e-09,0.5,1\n", "\n9e-09,0,5,1\n", "decimal commas"},
	})
}
