package codec

import (
	"fmt"
	"strings"
)

// Loader returns load.py, the script that sets an instrument up for an export.
// The script's placeholder becomes the job's outputs, marker, sample rate and DAC bits.
// Readers do not look at it.
func Loader(t Target, script string) File {
	const placeholder = "{}  # Casimir fills this in"
	d := t.Device
	outputs := fmt.Sprintf(`"coupler": %d`, d.CouplerChannel)
	if t.Pulsed() {
		outputs += fmt.Sprintf(`, "z": %d`, d.ZChannel)
	}
	job := fmt.Sprintf(`{"outputs": {%s}, "marker": %d, "sample_rate": %s, "bits": %d}`, outputs, d.TriggerMarker, Decimal(d.SampleRate), t.Resolution())
	return File{Name: "load.py", Data: []byte(strings.Replace(script, placeholder, job, 1))}
}
