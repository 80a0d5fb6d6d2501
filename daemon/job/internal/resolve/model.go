package resolve

import (
	"math"

	"github.com/casimir/casimir/daemon/job/internal/fault"
	"github.com/casimir/casimir/daemon/job/internal/keys"
	"github.com/casimir/casimir/daemon/job/internal/units"
	"github.com/casimir/casimir/optimizer"
	"github.com/casimir/casimir/sim"
)

// readModel leaves the coupling to [readCoupling], since the device may decide it.
func readModel(r *keys.Reader) sim.Model {
	m := sim.Model{Cavity: 1, Atom: 1}
	if r.Has("model.atom") {
		m.Atom = r.Frequency("model.atom")
	} else {
		r.Filled["model.atom"] = r.Text("model.cavity")
	}
	if !r.Has("model.coupling") && (!r.Has("device.coupler_curve") || !r.Has("device.on_level")) {
		r.Refuse("model.coupling", `is required: give g in cavity units, 0.1, or with a unit, "2.5 MHz"; with a coupler curve, device.on_level may take its place`)
	}
	if m.Anharmonicity = r.Shift("model.anharmonicity"); r.Has("model.anharmonicity") && m.Anharmonicity == 0 {
		r.Refuse("model.anharmonicity", `0 would make the qubit a second cavity: give a transmon's, as in "-200 MHz", or leave the key out for two levels`)
	}
	if m.ThermalStart = r.Text("model.start") == "thermal"; m.ThermalStart && !r.Has("loss.thermal_photons") {
		r.Refuse("model.start", `"thermal" needs loss.thermal_photons, the mean photon number that the cavity starts with`)
	}
	m.Loss = readLoss(r, m.ThermalStart)
	return m
}

// warnOfSlips points out values that can be simulated, but are more likely a wrong sign or unit.
func warnOfSlips(r *keys.Reader, x *Experiment) {
	const lifetimes = 5 // leave under 1 % of the photons
	m := x.Problem.Model
	if m.Anharmonicity > 0 {
		r.Warn("model.anharmonicity is positive, %s, but a transmon's is negative: check the sign", r.Text("model.anharmonicity"))
	}
	if m.Anharmonicity != 0 && math.Abs(m.Anharmonicity) < math.Abs(m.Coupling)/100 {
		r.Warn("model.anharmonicity is under a hundredth of the coupling, at %s, so the qubit is nearly a second cavity: check the unit", r.Text("model.anharmonicity"))
	}
	if passed := x.ReadoutDelay() * m.Loss.CavityDecay; passed > lifetimes {
		r.Warn("time.readout_delay is %.3g times loss.cavity_t1, so the photons are gone by the readout: check the units", passed)
	}
}

// readRate gives the inverse of a lifetime, which is 0 for one that is left out or endless.
func readRate(r *keys.Reader, key string) float64 {
	q := r.Quantity(key)
	if !r.Has(key) || math.IsInf(q.Value, 1) {
		return 0
	}
	if q.Unit.Dimension == units.Frequency && q.Value > 0 {
		r.Refuse(key, "%q is a rate, and this key is a lifetime: 1/(2π × %[1]s) is %q", q, units.Handy(1/(2*math.Pi*q.Base()), units.Time).Rounded(4))
	}
	return 1 / r.Span(key, keys.ShortestLifetime)
}

func readLoss(r *keys.Reader, thermalStart bool) sim.Loss {
	loss := sim.Loss{CavityDecay: readRate(r, "loss.cavity_t1"), AtomDecay: readRate(r, "loss.atom_t1")}
	if t1 := r.Quantity("loss.atom_t1"); !r.Has("loss.atom_t2") && t1.Value > 0 && t1.Value < math.MaxFloat64/2 {
		t1.Value *= 2
		r.Filled["loss.atom_t2"] = t1.String()
	}
	// A T2 of twice T1 leaves a rounding error, which is no dephasing.
	if rate := readRate(r, "loss.atom_t2"); rate > 0 && math.Abs(rate-loss.AtomDecay/2) > 1e-12*loss.AtomDecay {
		loss.Dephasing = rate - loss.AtomDecay/2
	}
	switch thermal := r.Float("loss.thermal_photons"); {
	case loss.Dephasing < 0:
		r.Refuse("loss.atom_t2", "%s is more than twice atom_t1, %s, which no qubit can have: lower it, or leave it out", r.Text("loss.atom_t2"), r.Text("loss.atom_t1"))
	case thermal < 0:
		r.Refuse("loss.thermal_photons", "must be 0 or more")
	case thermalStart:
		loss.ThermalPhotons = thermal
	case thermal > 0 && !r.Has("loss.cavity_t1"):
		r.Refuse("loss.thermal_photons", `needs loss.cavity_t1, which lets the bath's photons into the empty cavity, or model.start = "thermal"`)
	case r.Has("loss.cavity_t1") && keys.Or(r, "loss.thermal_photons", 0.0) > 0 && loss.CavityDecay > 0:
		loss.ThermalPhotons = thermal
	}
	return loss
}

func readRobust(r *keys.Reader) (band optimizer.Band, worst bool) {
	const mostMembers = 4096 // the limit of optimizer.Band
	if !r.Has("robust.cavity") && !r.Has("robust.atom") && !r.Has("robust.coupling") {
		for _, key := range []string{"robust.goal", "robust.points"} {
			if r.Has(key) {
				r.Refuse(key, "needs an error to be robust against: give robust.cavity, atom or coupling, as in 0.02")
			}
		}
		return band, false
	}
	points, members := r.Int("robust.points"), 1.0
	size := func(key string) float64 {
		size := r.Float(key)
		if size < 0 || size >= 1 {
			r.Refuse(key, `%g is not a relative error from 0 to below 1: for 2 %% write 0.02 or "2 %%"`, size)
		} else if size > 0 {
			members *= float64(points)
		}
		return size
	}
	band = optimizer.Band{Cavity: size("robust.cavity"), Atom: size("robust.atom"), Coupling: size("robust.coupling"), Points: points}
	if r.Has("robust.points") && (points < 1 || members > mostMembers) {
		r.Refuse("robust.points", "must be 1 or more, with at most %d combinations over all errors: leave it out to cover the whole band", mostMembers)
	}
	return band, keys.Or(r, "robust.goal", "mean") == "worst"
}

func hasErrors(b optimizer.Band) bool { return b.Cavity+b.Atom+b.Coupling > 0 }

func readLevels(r *keys.Reader, limits Limits) int {
	levels := r.Int("solver.levels")
	if r.Has("solver.levels") && levels < 2 {
		r.Refuse("solver.levels", "must be 2 or more: leave it out to have it chosen and checked")
	} else if levels > limits.Levels {
		r.Fail(fault.New(fault.TooLarge, "solver.levels", "%d is past the limit of %d levels: leave it out to have it chosen and checked", levels, limits.Levels))
	}
	return levels
}

func readQubitLevels(r *keys.Reader, m sim.Model) int {
	const key = "solver.qubit_levels"
	switch levels := r.Int(key); {
	case !r.Has(key), levels == 2 && m.Anharmonicity == 0:
	case m.Anharmonicity == 0:
		r.Refuse(key, `needs model.anharmonicity, as in "-200 MHz": without one the qubit has 2 levels`)
	case levels < 3 || levels > sim.MaxQubitLevels:
		r.Refuse(key, "must be 3 to %d: leave it out to have it chosen and checked, or leave model.anharmonicity out for two levels", sim.MaxQubitLevels)
	default:
		return levels
	}
	return 0
}

func readBackend(r *keys.Reader, x *Experiment) sim.Backend {
	backend, m, lines := sim.Backend(r.Text("solver.backend")), x.Problem.Model, x.Control.Line
	needsExact := func(name string, asked bool) {
		if asked {
			r.Refuse("solver.backend", `"cumulant" cannot be combined with %s: use "exact", or leave %[1]s out`, name)
		}
	}
	if backend == sim.Cumulant {
		needsExact("loss", m.Lossy())
		needsExact("robust", r.HasTableOf("robust.goal"))
		needsExact("search.refine", r.Bool("search.refine"))
		needsExact("objective", x.Objective != Photons)
		needsExact("model.anharmonicity", m.Anharmonicity != 0)
		needsExact("model.start", m.Mixed())
		needsExact("the lines' settling", lines.Settling != nil || lines.ZSettling != nil || x.Setup.Predistorted())
		needsExact("device.z_rise_time", lines.ZTau > 0)
		needsExact("device.coupler_curve", lines.Curve != nil)
		needsExact("report.wigner", r.Bool("report.wigner"))
	}
	return backend
}
