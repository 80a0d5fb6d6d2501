package seqc_test

import (
	"testing"

	"github.com/casimir/casimir/exporters"
	"github.com/casimir/casimir/exporters/internal/cases"
	"github.com/casimir/casimir/sim"
)

func TestAnEditIsExplained(t *testing.T) {
	cases.CheckEdits(t, "seqc", [][3]string{
		{"rect(45, 0.5), rect(3, 0)", "rect(46, 0.5), rect(2, 0)", "1 ns late"},
		{"rect(22, 0)", "rect(23, 0)", "1 more than a multiple of 16"},
		{"playWave", "playZero(32); playWave", "32 ns late"},
		{"playWave", "setTrigger(1); playWave", `"setTrigger" is not one`},
		{"playWave", "// playWave", "has 0 edges"},
		{"1, coupler0, 2, z0", "2, coupler0, 1, z0", "marker"},
	})
}

func TestAWaveOnTheUnusedOutputTakesTime(t *testing.T) {
	s := cases.Setup(sim.Switch, 1e9)
	s.Device.CouplerChannel = 2
	program := "playWave(1, zeros(32)); playWave(2, join(ones(16), zeros(16)));"
	w, err := exporters.ReadBack("seqc", s, []exporters.File{{Name: "seqc/program.seqc", Data: []byte(program)}})
	if err != nil || len(w.Coupler) != 3 || w.Coupler[1].Time != 32e-9 {
		t.Errorf("got %v, %v; want the coupler on from 32 ns", w.Coupler, err)
	}
}
