package resolve

import (
	"testing"

	"github.com/casimir/casimir/optimizer"
	"github.com/casimir/casimir/sequencer"
	"github.com/casimir/casimir/sim"
)

// A search is refused on the strength of the share that counts as sure, so it must come well past that.
func TestSearchesPassTheirSurePhotons(t *testing.T) {
	clock := func(rate, rise float64) *sequencer.Device {
		return &sequencer.Device{SampleRate: rate, RiseTime: rise, CouplerChannel: 1, ZChannel: 2, OnLevel: 1, ZLevel: 1, ZGate: sequencer.Flux, ZDuration: 2 / rate}
	}
	for _, c := range []struct {
		protocol             sim.Protocol
		method               optimizer.Method
		atom, coupling, step float64
		steps                int
		device               *sequencer.Device
	}{
		{sim.Switch, optimizer.Auto, 0.25, 0.3, 0.8, 50, nil},
		{sim.Switch, optimizer.Auto, 3, 0.3, 0.25, 120, nil},
		{sim.SigmaZ, optimizer.Auto, 1, 0.2, 0.5, 60, clock(8, 0)},
		{sim.Switch, optimizer.Auto, 1, 0.3, 0.5, 60, clock(2, 0.5)},
		{sim.Switch, optimizer.Greedy, 0.1, 0.2, 0.8, 250, nil},
		{sim.SigmaZ, optimizer.Greedy, 1, 2, 0.5, 20, nil},
	} {
		x := Experiment{
			Problem: optimizer.Problem{
				Model:    sim.Model{Cavity: 1, Atom: c.atom, Coupling: c.coupling},
				Protocol: c.protocol, Step: c.step, Steps: c.steps, Backend: sim.Exact,
			},
			Settings: optimizer.Settings{Method: c.method, Seed: 1},
			Setup:    sequencer.Setup{Protocol: c.protocol, Device: c.device},
		}
		if x.Control = x.Setup.Control(); c.device != nil {
			x.Problem.Device = &optimizer.Device{Control: x.Control, Sample: x.Sample()}
		}
		found, err := optimizer.Search(t.Context(), x.Problem, x.Settings)
		if share, sure := found.Photons/x.resonantPhotons(), x.sureShare(); err != nil || !(sure > 0 && share > 1.5*sure && share < 1.2) {
			t.Errorf("%+v reaches %.2f of the resonant photons, and %g counts as sure: %v", c, share, sure, err)
		}
	}
}
