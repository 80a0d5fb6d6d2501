package scan_test

import (
	"fmt"
	"testing"

	"github.com/casimir/casimir/exporters/internal/scan"
)

func TestTokensBetweenComments(t *testing.T) {
	for comment, text := range map[string]string{
		"#":  "# play 1\nSAMPLE-RATE -2.5e9 \"ch1\" # end",
		"//": "// play 1\nSAMPLE-RATE /* 7 */ -2.5e9 \"ch1\"",
	} {
		s := scan.New(text, comment, "-")
		if got := fmt.Sprintf("%s %g %s %t", s.Name(), s.Number(), s.Quoted(), s.Done()); got != "SAMPLE-RATE -2.5e+09 ch1 true" || s.Err() != nil {
			t.Errorf("with %s: got %s, %v", comment, got, s.Err())
		}
	}
}

func TestTheFirstFailureIsKeptWithItsLine(t *testing.T) {
	for text, want := range map[string]string{
		"\nwait 3":    "line 2: a duration is 3, but must be a whole number from 4 to 9",
		"wait 4.5":    "line 1: a duration is 4.5, but must be a whole number from 4 to 9",
		"wait 07":     `line 1: found "07" where a number should be`,
		"wait 0x5":    `line 1: found "0x5" where a number should be`,
		"wait":        "line 1: the file ends where a number should be",
		"play 5":      `line 1: found "play" where "wait" should be`,
		"wait\n5":     "line 2: the statement from line 1 is cut in two",
		"wait 5 stop": `line 1: found "stop" where the end of the line should be`,
	} {
		s := scan.New(text, "#", "")
		line := s.Line
		s.Expect("wait")
		s.Count("a duration", 4, 9)
		s.EndLine(line)
		if fmt.Sprint(s.Err()) != want || !s.Done() {
			t.Errorf("%q: got %v, want %s", text, s.Err(), want)
		}
	}
}
