package codec

import (
	"fmt"
	"slices"
	"strings"

	"github.com/casimir/casimir/sequencer"
)

// Warnings say what the user must do because the file cannot.
func (c Codec) Warnings(t Target) (warnings []string) {
	levels := t.Levels()
	if d := t.Device; d != nil {
		warnings = slices.Concat(
			c.idleWarning("the coupler", "off_level", "on_level", levels.Off, levels.On, d.Curve != nil),
			c.idleWarning("the z line", "z_off_level", "z_level", levels.ZOff, levels.Gate, false))
	}
	if c.Warn != nil {
		warnings = append(warnings, c.Warn(t)...)
	}
	if t.Instrument.Caveat != "" && !strings.EqualFold(t.Device.Instrument, t.Instrument.Name) {
		warnings = append(warnings, fmt.Sprintf("the %s export is for the %s: %s", c.Name, t.Instrument.Name, t.Instrument.Caveat))
	}
	if bits := t.DACBits(); bits > 0 && (t.Device.DACBits == 0 || t.Device.DACBits > bits) && t.movedLevel(bits) != "" {
		warnings = append(warnings, fmt.Sprintf("the %s export is replayed unrounded, but %s", c.Name, t.movedLevel(bits)))
	}
	return warnings
}

func (c Codec) idleWarning(line, idleKey, levelKey string, idle, level float64, hasCurve bool) []string {
	switch {
	case idle != 0 && c.Idle == IdleAtZero:
		advice := fmt.Sprintf("the %s export cannot hold %s, %.6g, before and after it plays, and an offset on the instrument would add to its samples: "+
			"set the output's offset to that share of full scale, and run the job again with %[2]s = 0 and %[4]s = %.6[5]g", c.Name, idleKey, idle, levelKey, level-idle)
		if hasCurve {
			advice += fmt.Sprintf(", and with %.6g subtracted from every level of coupler_curve", idle)
		}
		return []string{advice}
	case idle != 0 && c.Idle == IdleAtLastLevel:
		return []string{fmt.Sprintf("the %s export leaves %s at %s, %.6g, but finds it at 0 after loading: "+
			"play it once before you measure, and set no offset for that level, which is in the samples", c.Name, line, idleKey, idle)}
	}
	return nil
}

// WriteLoader returns load.py, the script that sets an instrument up for an export.
// The script's placeholder becomes the job's outputs, markers and other values that the script needs.
// Readers do not look at it.
func (c Codec) WriteLoader(t Target) File {
	const placeholder = "{}  # Casimir fills this in"
	d := t.Device
	outputs := fmt.Sprintf(`"coupler": %d`, d.CouplerChannel)
	if t.Pulsed() {
		outputs += fmt.Sprintf(`, "z": %d`, d.ZChannel)
	}
	fullScale := 0.0 // that of another instrument is not this one's
	if d.Format == "" || d.Format == c.Name {
		fullScale = d.FullScale
	}
	var shots sequencer.Shots
	if t.Shots != nil {
		shots = *t.Shots
	}
	job := fmt.Sprintf(`{
    "full_scale": %s, "predistortion": %q, "repeats": %d, "trigger_input": %d, "readout_marker": %d,
    "outputs": {%s}, "marker": %d, "sample_rate": %s, "bits": %d}`,
		Decimal(fullScale), t.Predistortion(), min(shots.TriggerInput+t.Period(), 1), shots.TriggerInput, shots.ReadoutMarker,
		outputs, d.TriggerMarker, Decimal(d.SampleRate), t.DACBits())
	return File{Name: "load.py", Data: []byte(strings.Replace(c.Loader, placeholder, job, 1))}
}
