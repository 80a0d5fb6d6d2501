package plant

import "math"

// Loss holds the rates of the Lindblad operators √(κ(1+n_th)) a, √(κ n_th) a†,
// √γ b and √(2γ_φ) b†b. The zero value is no loss.
type Loss struct {
	CavityDecay    float64 // κ
	ThermalPhotons float64 // n_th
	AtomDecay      float64 // γ = 1/T1
	Dephasing      float64 // γ_φ = 1/T2 − 1/(2·T1)
}

// Jump is one Lindblad operator. It takes each state of the basis to a multiple of another.
type Jump struct {
	Rate   float64
	Change Label // what it adds to a state's label: nothing for dephasing
}

// Jumps lists the Lindblad operators, those with a rate of 0 too.
func (l Loss) Jumps() []Jump {
	return []Jump{
		{l.CavityDecay * (1 + l.ThermalPhotons), Label{Photons: -1}},
		{l.CavityDecay * l.ThermalPhotons, Label{Photons: 1}},
		{l.AtomDecay, Label{Qubit: -1}},
		{2 * l.Dephasing, Label{}},
	}
}

// Apply gives L|from⟩ = amplitude·|to⟩. The amplitude includes the root of the rate.
func (j Jump) Apply(from Label) (to Label, amplitude float64) {
	to = Label{from.Photons + j.Change.Photons, from.Qubit + j.Change.Qubit}
	square := from.Qubit * from.Qubit
	if j.Change.Photons != 0 {
		square = max(from.Photons, to.Photons)
	} else if j.Change.Qubit != 0 {
		square = max(from.Qubit, to.Qubit)
	}
	return to, math.Sqrt(j.Rate * float64(square))
}

// Adjoint is L†.
func (j Jump) Adjoint() Jump { return Jump{j.Rate, Label{-j.Change.Photons, -j.Change.Qubit}} }

// Acts reports whether any Lindblad operator has a rate.
func (l Loss) Acts() bool { return l.CavityDecay > 0 || l.AtomDecay > 0 || l.Dephasing > 0 }

// CavityRate bounds the rate of the cavity's jumps out of any state.
func (l Loss) CavityRate(b Basis) float64 {
	return l.CavityDecay * (1 + 2*l.ThermalPhotons) * float64(b.Levels)
}

// Fastest bounds the rate at which any element of ρ decays.
func (l Loss) Fastest(b Basis) float64 {
	top := float64(b.Qubit() - 1)
	return 2*l.CavityRate(b) + l.AtomDecay*(2*top-1) + l.Dephasing*top*top
}

// ThermalPhotonsAfter is what the bath puts into an empty cavity in that time.
func (l Loss) ThermalPhotonsAfter(time float64) float64 {
	return -l.ThermalPhotons * math.Expm1(-l.CavityDecay*time)
}
