package openpulse_test

import (
	"testing"

	"github.com/casimir/casimir/exporters/internal/cases"
)

func TestAnEditIsExplained(t *testing.T) {
	cases.CheckEdits(t, "openpulse", [][3]string{
		{"delay[9ns]", "delay[9.5ns]", "9.5 samples"},
		{"delay[9ns]", "delay[8dt]", "1 ns early"},
		{"delay[9ns]", "barrier z, coupler; delay[9ns]", "46 ns late"},
		{"delay[9ns]", "shift_phase(z, 1); delay[9ns]", `"shift_phase" is not one`},
		{"schedule $0;", "schedule $0; schedule $0;", "the end"},
	})
}
