package table_test

import (
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/casimir/casimir/internal/table"
)

func TestEachWayOfSavingGivesTheSameNumbers(t *testing.T) {
	for name, text := range map[string]string{
		"plain":          "time,level\n0,-1.5\n2e-9,0.25\n",
		"decimal commas": "time;level\n0;-1,5\n2E-09;0,25",
		"quoted commas":  `"time","level"` + "\n" + `0,"-1,5"` + "\n" + `2e-9,"0,25"`,
		"tabs":           "\tTime\tLEVEL\n\t0\t−1.5\n\t'2e-9\t 0.25\u200b\n",
		"bars":           "level|note|time\n-1.5|first|0\n.25||2e-9\n",
		"a title":        "sep=;\nCooldown 7\n\ntime;level\n;\n0;-1.5;;\n\n2e-9;0.25\n",
	} {
		got, err := table.Parse(text, "time", "level")
		if err != nil || !slices.Equal(got.Columns[0].Values, []float64{0, 2e-9}) || !slices.Equal(got.Columns[1].Values, []float64{-1.5, 0.25}) {
			t.Errorf("%s: got %v, %v", name, got, err)
		}
	}
}

func TestRowsKnowTheirLines(t *testing.T) {
	if got, err := table.Parse("title\n\nx\n1\n\n2\n", "x"); err != nil || !slices.Equal(got.Lines, []int{4, 6}) {
		t.Errorf("got %v, %v; want lines 4 and 6", got.Lines, err)
	}
}

func TestAnErrorSaysWhereAndWhy(t *testing.T) {
	for text, want := range map[string]string{
		"":                  "the header x,y is missing",
		"x,z\n1,2":          "the header x,y is missing",
		"x,y,x\n1,2,3":      "two columns named x",
		"x,y\n,\n":          "no rows",
		"x,y\n1,2\n3":       "line 3: there is no cell for y",
		"x,y\n1,5,2":        "line 2: there are more cells than the header has: decimal commas",
		"t\nx,y\n1,NaN":     `line 3: column y: "NaN" is not a number`,
		"x,y\n0x10,1":       `"0x10" is not a number`,
		"x,y\n1e999,1":      `"1e999" is not a number`,
		"x;y\n1.234,5;1\n ": `"1.234,5" is not a number`,
	} {
		if _, err := table.Parse(text, "x", "y"); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

func TestSlackIsHalfOfTheLastDigitSaved(t *testing.T) {
	for text, want := range map[string]float64{
		"x\n4.17E-10\n8.33E-10": 0.005e-10,
		"x\n0.123456\n0.5":      0.0000005,
		"x\n1\n2":               0.005, // no spreadsheet cuts a number to under three digits
	} {
		got, err := table.Parse(text, "x")
		if err != nil {
			t.Fatal(err)
		}
		if slack := got.Columns[0].Slack(got.Columns[0].Values[1]); math.Abs(slack/want-1) > 1e-6 {
			t.Errorf("%q: got %g, want %g", text, slack, want)
		}
	}
}
