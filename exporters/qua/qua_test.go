package qua_test

import (
	"strings"
	"testing"

	"github.com/casimir/casimir/exporters"
	"github.com/casimir/casimir/exporters/internal/cases"
)

func TestAnEditIsExplained(t *testing.T) {
	cases.CheckEdits(t, "qua", [][3]string{
		{`    play("p0", "z")`, "    align()\n    play(\"p0\", \"z\")", "48 ns late"},
		{`    play("p0", "z")`, `play("p0", "z")`, "column 5"},
		{`"z")`, `"z", duration=13)`, "stretch"},
		{`"z")`, "\"z\")\n    pause()", `"pause" is not one`},
		{`{"offset": 0.0}`, `{"offset": 0.0, "delay": 3}`, `"delay"`},
		{`{"offset": 0.0}`, `{"offset": 0.01}`, "not at its idle level"},
		{`{"offset": None}`, `{"offset": -0.01}`, "not at its idle level"},
		{`"delay": 136`, `"delay": 0`, "needs 136"},
		{"version = 2", "version = 4", "the version is 4"},
	})
}

func TestVersion1VerifiesWithOrWithoutTheMarkersDelay(t *testing.T) {
	q := cases.Sample(t)
	for delay, passes := range map[string]bool{"0": true, "136": true, "135": false} {
		files, err := exporters.Write("qua", q)
		if err != nil {
			t.Fatal(err)
		}
		files[0].Data = []byte(strings.NewReplacer("version = 2\n", "", "None", "0.0", `"delay": 136`, `"delay": `+delay).Replace(string(files[0].Data)))
		w, err := exporters.ReadBack("qua", q.Setup(), files)
		if err == nil {
			_, err = q.Compare(w)
		}
		if (err == nil) != passes {
			t.Errorf("with delay %s: got %v", delay, err)
		}
	}
}
