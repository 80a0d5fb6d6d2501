package job

import (
	"cmp"
	"io/fs"
	"maps"
	"path"
	"reflect"
	"slices"
	"strings"
	"sync"

	"github.com/casimir/casimir/configs"
	"github.com/casimir/casimir/daemon/job/internal/document"
	"github.com/casimir/casimir/daemon/job/internal/resolve"
	"github.com/casimir/casimir/exporters"
)

// ParseDevice reads a profile: the keys of a job's device table, with or without the table's header.
func ParseDevice(data []byte) (Device, error) {
	root, err := document.Parse(data)
	if err != nil {
		return Device{}, coded(err)
	}
	if len(root.Items) == 1 && document.Fold(root.Items[0].Key) == "device" {
		root = root.Items[0]
	}
	d := Device{Volts: takeVolts(root)}
	err = newDecoder().Decode(root, &d)
	return d, coded(err)
}

// Check reports whether a profile's values make sense, apart from any job.
func (d Device) Check() error {
	d, err := Site{}.withProfile(d)
	if err == nil {
		d, err = d.inFullScale()
	}
	if err != nil {
		return err
	}
	j := Job{Model: Model{Protocol: "sigmaz"}, Device: d}
	if err := j.refuseTableFiles(); err != nil {
		return err
	}
	if j, _, err = fitSteps(j); err != nil {
		return coded(err)
	}
	return coded(resolve.Device(j.keys()))
}

// Profiles lists the built-in devices by name.
func Profiles() map[string]Device {
	return maps.Clone(builtInProfiles())
}

var builtInProfiles = sync.OnceValue(func() map[string]Device {
	profiles := map[string]Device{}
	names, _ := fs.Glob(configs.Devices, "devices/*.toml")
	for _, name := range names {
		data, _ := fs.ReadFile(configs.Devices, name)
		d, err := ParseDevice(data)
		if err != nil {
			panic("built-in profile " + name + ": " + err.Error())
		}
		profiles[strings.TrimSuffix(path.Base(name), ".toml")] = d
	}
	return profiles
})

// Starter is a commented job to start from.
func Starter() []byte { return []byte(configs.Starter) }

// Format is a kind of exported file.
type Format struct {
	Name        string `json:"name"`
	Description string `json:"description"`
}

// Formats lists what export.formats may name.
func Formats() []Format {
	var formats []Format
	for _, f := range exporters.Formats() {
		formats = append(formats, Format{f.Name, f.Description})
	}
	return formats
}

func isPath(profile string) bool {
	extension := strings.ToLower(path.Ext(profile))
	return strings.ContainsAny(profile, `/\`) || extension == ".toml" || extension == ".json"
}

// withProfile copies in the values of d's profile. A site's own name is dropped,
// so that the job means the same on a machine that lacks the profile.
func (s Site) withProfile(d Device) (Device, error) {
	asked, folded := d.Profile, document.Fold(d.Profile)
	if asked == "" {
		return d, nil
	}
	if isPath(asked) {
		return d, errorf(InvalidJob, "device.profile", "%.80q is a path, and a request never names a file: send the profile's values in the device table", asked)
	}
	own := slices.Sorted(maps.Keys(s.Profiles))
	for _, name := range own {
		if document.Fold(name) == folded {
			d.Profile = ""
			d = d.over(s.Profiles[name])
			d.Description = cmp.Or(d.Description, name)
			return Site{}.withProfile(d)
		}
	}
	for name, profile := range builtInProfiles() {
		if document.Fold(name) == folded {
			d.Profile = name
			return d.over(profile), nil
		}
	}
	known := append(own, slices.Sorted(maps.Keys(builtInProfiles()))...)
	return d, errorf(InvalidJob, "device.profile", "unknown profile %.80q: did you mean %s? There are: %s",
		asked, document.Nearest(strings.ToLower(asked), slices.Values(known)), strings.Join(known, ", "))
}

// profileFullScale is that of the built-in profile that holds for the whole job. A result's job leaves it out,
// since programs of the first release refuse a job with a key that they do not know.
func (j Job) profileFullScale() Quantity {
	if j.Sweep.has("device.profile") {
		return ""
	}
	return builtInProfiles()[j.Device.Profile].FullScale
}

// over takes from base each key that d leaves out, unless d says the same thing in another way.
func (d Device) over(base Device) Device {
	if d.Settling != nil || d.StepResponse != nil {
		base.Settling, base.StepResponse = nil, nil
	}
	if d.ZSettling != nil || d.ZStepResponse != nil {
		base.ZSettling, base.ZStepResponse = nil, nil
	}
	if d.CouplerCurve != nil {
		base.ResidualCoupling, base.AtomShift, base.CavityShift = "", "", ""
	}
	for key, volts := range d.Volts.byKey() {
		if *volts != "" || *d.levelsByKey()[key] != nil {
			*base.levelsByKey()[key] = nil
		} else {
			*volts = *base.Volts.byKey()[key]
		}
	}
	base.Volts = d.Volts
	own, fallback := reflect.ValueOf(&d).Elem(), reflect.ValueOf(base)
	for i := range own.NumField() {
		if own.Field(i).IsZero() {
			own.Field(i).Set(fallback.Field(i))
		}
	}
	return d
}
