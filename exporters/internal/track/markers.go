package track

import (
	"errors"

	"github.com/casimir/casimir/exporters/internal/codec"
)

// Masks are the bits that stand for the trigger and the readout marker in a file. That of an unused marker is 0.
type Masks struct{ Trigger, Readout int }

// MasksOf returns the masks of a file that has a bit for each marker output, marker 1 being the lowest.
func MasksOf(t codec.Target) Masks {
	return Masks{1 << t.Device.TriggerMarker >> 1, 1 << t.ReadoutMarker() >> 1}
}

// Any reports whether a marker is used.
func (m Masks) Any() bool { return m != Masks{} }

// Join returns both markers as one track, whose levels are their bits.
func (m Masks) Join(l Lines) Track {
	return l[Trigger].Times(float64(m.Trigger)).Plus(l[Readout].Times(float64(m.Readout)))
}

// Add appends samples with these bits to the markers of l.
func (m Masks) Add(l *Lines, samples, bits int) error {
	if bits&^(m.Trigger|m.Readout) != 0 {
		return errors.New("it raises a marker that the job's device does not use")
	}
	l[Trigger].Add(samples, float64(min(bits&m.Trigger, 1)))
	l[Readout].Add(samples, float64(min(bits&m.Readout, 1)))
	return nil
}

// Split is the inverse of [Masks.Join].
func (m Masks) Split(l *Lines, joined Track) error {
	for samples, bits := range joined.Runs() {
		if err := m.Add(l, samples, int(bits)); err != nil {
			return err
		}
	}
	return nil
}
