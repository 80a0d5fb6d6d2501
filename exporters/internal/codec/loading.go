package codec

import (
	"fmt"
	"strings"
)

// Warnings say what the user must do because the file cannot.
func (c Codec) Warnings(t Target) (warnings []string) {
	if levels := t.Levels(); levels.Off != 0 && c.Idle == IdleAtZero {
		warnings = append(warnings, fmt.Sprintf("the %s export cannot hold off_level, %.6g, before and after it plays, and an offset on the instrument would add to its samples: "+
			"set the output's offset to that share of full scale, and run the job again with off_level = 0 and on_level = %.6g", c.Name, levels.Off, levels.On-levels.Off))
	} else if levels.Off != 0 && c.Idle == IdleAtLastLevel {
		warnings = append(warnings, fmt.Sprintf("the %s export leaves the coupler at off_level, %.6g, but finds it at 0 after loading: "+
			"play it once before you measure, and set no offset for that level, which is in the samples", c.Name, levels.Off))
	}
	if t.Instrument.Caveat != "" && !strings.EqualFold(t.Device.Instrument, t.Instrument.Name) {
		warnings = append(warnings, fmt.Sprintf("the %s export is for the %s: %s", c.Name, t.Instrument.Name, t.Instrument.Caveat))
	}
	if bits := t.dacBits(); bits > 0 && (t.Device.DACBits == 0 || t.Device.DACBits > bits) && t.movedLevel(bits) != "" {
		warnings = append(warnings, fmt.Sprintf("the %s export is replayed unrounded, but %s", c.Name, t.movedLevel(bits)))
	}
	return warnings
}

// Loader returns load.py, the script that sets an instrument up for an export.
// The script's placeholder becomes the job's outputs, marker, sample rate and DAC bits.
// Readers do not look at it.
func (t Target) Loader(script string) File {
	const placeholder = "{}  # Casimir fills this in"
	d := t.Device
	outputs := fmt.Sprintf(`"coupler": %d`, d.CouplerChannel)
	if t.Pulsed() {
		outputs += fmt.Sprintf(`, "z": %d`, d.ZChannel)
	}
	job := fmt.Sprintf(`{"outputs": {%s}, "marker": %d, "sample_rate": %s, "bits": %d}`, outputs, d.TriggerMarker, Decimal(d.SampleRate), t.dacBits())
	return File{Name: "load.py", Data: []byte(strings.Replace(script, placeholder, job, 1))}
}
