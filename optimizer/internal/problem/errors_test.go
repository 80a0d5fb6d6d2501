package problem

import (
	"testing"

	"github.com/casimir/casimir/optimizer/internal/constraint"
	"github.com/casimir/casimir/sim"
	"github.com/casimir/casimir/sim/line"
)

// The forecast prices the scan, and decides how many models a search gets.
func TestTheScansForecastCoversAReadoutDelay(t *testing.T) {
	slow := &line.Settling{Terms: []line.Term{{Amplitude: -0.1, Time: 100}}}
	bits, _ := sim.ParseBits("1100110011001100")
	for name, c := range map[string]sim.Control{
		"no coupling": {}, "rise": {Line: sim.Line{Tau: 0.5}},
		"residual": {Line: sim.Line{Residual: 0.008}}, "rounded idle": {Low: 0.05, Idle: 0.05}, "slow tail": {Line: sim.Line{Settling: slow}},
	} {
		c.High, c.ReadoutDelay = 1, 400
		p := Problem{Model: sim.Model{Cavity: 1, Atom: 1, Coupling: 0.1}, Control: c, Step: 0.8, Rules: &constraint.Rules{Steps: len(bits)}, Errors: Errors{Atom: 0.1}}
		scan, err := p.Scan(t.Context(), c.Drive(bits.Schedule(p.Step)), 1)
		if forecast := p.Phases().Evaluations(); err != nil || !scan.Converged || scan.Evaluations > 2*forecast || forecast > 2*scan.Evaluations {
			t.Errorf("%s: %d simulations for a forecast of %d: %v", name, scan.Evaluations, forecast, err)
		}
	}
}
