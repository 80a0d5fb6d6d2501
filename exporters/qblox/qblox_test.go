package qblox_test

import (
	"strings"
	"testing"

	"github.com/casimir/casimir/exporters/internal/cases"
)

func TestAnEditIsExplained(t *testing.T) {
	cases.CheckEdits(t, "qblox", [][3]string{
		{"upd_param 9", "upd_param 11", "47 ns, not 45 ns: 2 ns late"},
		{"wait_sync 4", "wait_sync 8", "4 ns late"},
		{"wait 8", "wait 3", "from 4 to 65535"},
		{"wait 8", "wait 65536", "from 4 to 65535"},
		{"wait 8", `set_freq 100\nwait 8`, `"set_freq" is not one`},
		{"wait 8", strings.Repeat(`nop\n`, 10) + "wait 8", "underrun"},
		{"wait 8", "wait 4 wait 4", "the end of the line"},
		{"wait 8", "#wait 8", "8 ns early"},
		{"16384,0", "16000,0", "goes to level 0.488"},
		{"16384,0", "32768,0", "to 32767"},
		{"gain 32767,32767", "gain 32767,30000", "goes to level 0.915"},
		{`set_awg_offs 0,0\n`, "", "ends at level 0.5"},
		{`0,0\nupd_param 4`, `0,0\nwait 4`, "ends at level 0.5"},
		{"set_mrk 1", "set_mrk 2", "marker"},
		{`stop\n`, "", `"stop"`},
		{`"program"`, `"Program"`, `"program" is missing`},
		{`"weights":{}`, `"weights":{"a":1}`, "unknown field"},
	})
}
