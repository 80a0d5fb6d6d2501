package codec

import (
	"fmt"
	"math"
)

// Code is the integer for a level. The range is symmetric, so neither +1 nor −1 wraps.
func Code(level float64, bits int) int { return int(math.Round(level * float64(topCode(bits)))) }

// Level is the inverse of [Code].
func Level(code, bits int) float64 { return float64(code) / float64(topCode(bits)) }

// LevelSlack is the furthest that [Code] moves a level.
func LevelSlack(bits int) float64 { return Level(1, bits) / 2 }

func topCode(bits int) int { return 1<<(bits-1) - 1 }

// DACBits returns the bits with which the instrument plays, or 0 if there is no instrument.
func (t Target) DACBits() int {
	if t.Instrument.DACBits == nil {
		return t.Instrument.FileBits
	}
	return t.Instrument.DACBits(t.Setup)
}

// movedLevel describes a level that a DAC of so many bits would move too far. It is empty if there is none.
func (t Target) movedLevel(bits int) string {
	const allowed = 0.002 // of the swing from off to on; photons go at least as the swing squared
	levels := t.Levels()
	swing, pulse := levels.On-levels.Off, levels.Gate-levels.ZOff
	for _, pair := range [][2]float64{{levels.On, swing}, {levels.Off, swing}, {levels.Inverted, swing}, {levels.Gate, pulse}, {levels.ZOff, pulse}} {
		level, scale := pair[0], math.Abs(pair[1])
		if played := Level(Code(level, bits), bits); math.Abs(played-level) > allowed*scale {
			return fmt.Sprintf("the %s would play level %.6g as %.6g: set dac_bits = %d, so that the photons allow for it",
				t.Instrument.Name, level, played, bits)
		}
	}
	return ""
}
