package quilt_test

import (
	"testing"

	"github.com/casimir/casimir/exporters/internal/cases"
)

func TestAnEditIsExplained(t *testing.T) {
	cases.CheckEdits(t, "quilt", [][3]string{
		{`NONBLOCKING PULSE 0 "ch1"`, `PULSE 0 "ch1"`, "45 ns late"},
		{`DELAY 0 "ch2" 9`, "FENCE 0\nDELAY 0 \"ch2\" 9", "46 ns late"},
		{`DELAY 0 "ch2" 9`, "SET-SCALE 0 \"ch2\" 0.5\nDELAY 0 \"ch2\" 9", `"SET-SCALE" is not one`},
		{"FREQUENCY: 0.0", "FREQUENCY: 1e6", "baseband"},
	})
}
