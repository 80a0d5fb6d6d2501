package console

import (
	"encoding/json"
	"os"
	"strings"
	"testing"
)

func ExampleConsole_Table() {
	_ = Console{Out: os.Stdout}.Table([][]string{{"ID", "NAME"}, {"a", "two\nlines\tand \x1b[31mred"}, {"bcd", "µs, σz, 光"}})
	// Output:
	// ID   NAME
	// a    two\nlines\tand \x1b[31mred
	// bcd  µs, σz, 光
}

func TestJSONIsHarmlessAndMeansTheSame(t *testing.T) {
	const harmful = "\x1b\x7f\u0085\u009b\u202e\u2066\u2028"
	var out strings.Builder
	if err := (Console{Out: &out}).JSON(harmful + "σ"); err != nil {
		t.Fatal(err)
	}
	var back string
	if err := json.Unmarshal([]byte(out.String()), &back); err != nil || back != harmful+"σ" || strings.ContainsAny(out.String(), harmful) {
		t.Errorf("printed %q, which reads back as %q (%v)", out.String(), back, err)
	}
}

func TestSafeReplacesBytesThatAreNotUTF8(t *testing.T) {
	if got := Safe("a\x9bb"); got != "a\ufffdb" {
		t.Errorf("got %q", got)
	}
}

func TestShorten(t *testing.T) {
	for n, want := range map[int]string{1: "…", 3: "σz…", 4: "σzσz"} {
		if got := Shorten("σzσz", n); got != want {
			t.Errorf("to %d: got %q, want %q", n, got, want)
		}
	}
}
