package schedule_test

import (
	"testing"

	"github.com/casimir/casimir/exporters/internal/cases"
)

func TestAnEditIsExplained(t *testing.T) {
	cases.CheckEdits(t, "schedule", [][3]string{
		{`"total": 4.5e-8`, `"total": 4.6e-8`, "ends at 46 ns, not 45 ns"},
		{`"on": false`, `"on": true`, "ends at level 0.5"},
	})
}
