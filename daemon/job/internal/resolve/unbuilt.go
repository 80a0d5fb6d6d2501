package resolve

import "github.com/casimir/casimir/daemon/job/internal/keys"

func refuseUnbuilt(r *keys.Reader) {
	for _, key := range []string{"device.z_off_level", "device.predistortion", "shots.count", "shots.period", "shots.trigger_input", "shots.readout_marker", "shots.readout_width"} {
		if r.Has(key) {
			r.Refuse(key, "this version does not support the key: leave it out")
		}
	}
}
