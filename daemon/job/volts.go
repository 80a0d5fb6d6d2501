package job

import (
	"encoding/json"
	"maps"
	"slices"

	"github.com/casimir/casimir/daemon/job/internal/document"
	"github.com/casimir/casimir/daemon/job/internal/keys"
	"github.com/casimir/casimir/daemon/job/internal/units"
)

// Volts holds the levels of a [Device] that are given as voltages, such as "0.35 V". In a file they stand under
// the levels' own keys. They become fractions of full scale once the profile is known, which may be a daemon's own.
type Volts struct{ OnLevel, OffLevel, ZLevel, ZOffLevel Quantity }

func (v *Volts) byKey() map[string]*Quantity {
	return map[string]*Quantity{"on_level": &v.OnLevel, "off_level": &v.OffLevel, "z_level": &v.ZLevel, "z_off_level": &v.ZOffLevel}
}

func (d *Device) levelsByKey() map[string]**float64 {
	return map[string]**float64{"on_level": &d.OnLevel, "off_level": &d.OffLevel, "z_level": &d.ZLevel, "z_off_level": &d.ZOffLevel}
}

func asVolts(n *document.Node) (_ Quantity, ok bool) {
	q, err := units.Parse(n.Text)
	return Quantity(q.String()), err == nil && q.Unit.Dimension == units.Voltage
}

// takeVolts reads the voltages of a device's table, and leaves null in their place for the decoder.
func takeVolts(device *document.Node) (v Volts) {
	for _, item := range device.Items {
		if level := v.byKey()[document.Fold(item.Key)]; level != nil {
			if volts, ok := asVolts(item); ok {
				*level, item.Kind = volts, document.Null
			}
		}
	}
	return v
}

// with takes in the levels that a sweep's point has in volts, and drops them from its values. One that the point has as a fraction loses its volts.
func (v Volts) with(point keys.Values) Volts {
	for key, level := range v.byKey() {
		if value, swept := point["device."+key]; swept {
			if *level, _ = value.(Quantity); *level != "" {
				delete(point, "device."+key)
			}
		}
	}
	return v
}

// inFullScale turns the voltages into fractions of full scale.
func (d Device) inFullScale() (Device, error) {
	if d.Volts == (Volts{}) {
		return d, nil
	}
	fullScale, levels := units.Of(string(d.FullScale)), d.Volts.byKey()
	for _, key := range slices.Sorted(maps.Keys(levels)) {
		volts := units.Of(string(*levels[key]))
		switch fraction := (units.Quantity{Value: volts.Base() / fullScale.Base()}).Rounded(15).Value; {
		case *levels[key] == "":
		case fullScale.Value <= 0:
			return d, errorf(InvalidJob, "device.full_scale", `%s is %s, so the volts at the level 1 are needed: give them, as in "2.5 V", or give the level as a fraction`, key, volts)
		case fraction < -1 || fraction > 1:
			return d, errorf(InvalidJob, "device."+key, "%s is beyond device.full_scale, %s: lower the level", volts, fullScale)
		default:
			*d.levelsByKey()[key] = &fraction
		}
	}
	d.Volts = Volts{}
	return d, nil
}

// MarshalJSON writes each of Volts under its level's key.
func (d Device) MarshalJSON() ([]byte, error) {
	type plain Device
	data, err := json.Marshal(plain(d))
	if err != nil || d.Volts == (Volts{}) {
		return data, err
	}
	var members map[string]json.RawMessage
	err = json.Unmarshal(data, &members)
	for key, volts := range d.Volts.byKey() {
		if *volts != "" && err == nil {
			members[key], err = json.Marshal(*volts)
		}
	}
	if err != nil {
		return nil, err
	}
	return json.Marshal(members)
}
