// Package plant states the physics of the qubit and the cavity: the basis, the
// Hamiltonian and the jump operators. Every solver and search takes its matrix
// elements from here.
//
// Frequencies are angular and, like rates, in cavity units: the nominal ω_c is 1.
//
// The Hamiltonian keeps the parity of the number of excitations, so it acts on
// the even and the odd states separately. A pure state that starts from the
// vacuum stays even. A density matrix has one block of each parity, and no
// coherence between them.
package plant
