package vcd_test

import (
	"testing"

	"github.com/casimir/casimir/exporters/internal/cases"
)

func TestAnEditIsExplained(t *testing.T) {
	cases.CheckEdits(t, "vcd", [][3]string{
		{"#11\n", "#12\n", "1 ns late"},
		{"#11\n0z", "#11\nxz", "0 or 1"},
		{"1 ns", "1 us", "late"},
	})
}
