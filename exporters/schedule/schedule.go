// Package schedule is Casimir's own format: a JSON list of edges and gates
// that states its units, levels and outputs. Use it through package exporters.
package schedule

import (
	"cmp"
	"encoding/json"
	"math"
	"regexp"

	"github.com/casimir/casimir/exporters/internal/codec"
	"github.com/casimir/casimir/exporters/internal/track"
	"github.com/casimir/casimir/sequencer"
)

const fileName, qick = "schedule.json", "ZCU216"

// Codec returns the format for the registry.
func Codec() codec.Codec {
	return codec.Codec{
		Name:        "schedule",
		Description: "Edges and gates as JSON, with units, levels and outputs",
		// The Python client loads these instruments from this format.
		Instruments: []codec.Instrument{
			{Name: "SHFQC", MinRate: 2e9, MaxRate: 2e9, MinSamples: 32, Granularity: 16, Memory: 98304, Channels: 6, Markers: 6, Triggers: 6, Rest: 32},
			{Name: qick, MinRate: 1e9, MaxRate: 10e9, MinSamples: 48, Granularity: 16, Memory: 65536, Channels: 16, Markers: 8, Triggers: 1},
		},
		OnlyNamed:     true,
		StatesFilters: true,
		Check:         check,
		Write:         write,
		Read:          read,
	}
}

func check(t codec.Target, q sequencer.Sequence) error {
	m := t.Instrument
	if m.Name == "" {
		return nil
	}
	w := q.Waveforms()
	samples := t.Length(w)
	if m.Name == qick && t.Predistortion() != sequencer.InSamples { // its markers take no memory
		samples = min(samples, t.Samples(w.Busy)+m.MinSamples)
	}
	return t.CheckRoom(samples, m.Memory, "the "+m.Name+"'s memory for each line")
}

type document struct {
	Name string `json:"name"`
	header
	Total   float64 `json:"total"`
	Levels  levels  `json:"levels"`
	Edges   []edge  `json:"edges"`
	Gates   []span  `json:"gates"`
	Trigger *span   `json:"trigger,omitempty"`

	Settling map[string][]term       `json:"settling,omitempty"` // of each line that has any, as the job gives it
	Shots    *shots                  `json:"shots,omitempty"`
	Filters  map[string][]term       `json:"filters,omitempty"` // for each line, the sum of terms that the instrument must undo
	Outputs  map[string][][2]float64 `json:"outputs,omitempty"` // one shot: the samples and the level of each run
}

type shots struct {
	Count         int     `json:"count"`
	Period        float64 `json:"period"`
	TriggerInput  int     `json:"trigger_input"`
	ReadoutMarker int     `json:"readout_marker"`
}

type term struct {
	Amplitude float64 `json:"amplitude"`
	Time      float64 `json:"time"`
}

// header is the part that follows from the set-up alone.
type header struct {
	Format         string          `json:"format"`
	Version        int             `json:"version"`
	Protocol       string          `json:"protocol"`
	TimeUnit       string          `json:"time_unit"`
	CavityHz       float64         `json:"cavity_hz,omitempty"`
	SampleRate     float64         `json:"sample_rate,omitempty"`
	ZGate          sequencer.ZGate `json:"z_gate,omitempty"`
	CouplerChannel int             `json:"coupler_channel,omitempty"`
	ZChannel       int             `json:"z_channel,omitempty"`
	TriggerMarker  int             `json:"trigger_marker,omitempty"`

	// From version 2 on.
	DeviceFormat  string                  `json:"device_format,omitempty"`
	Instrument    string                  `json:"instrument,omitempty"`
	DACBits       int                     `json:"dac_bits,omitempty"`
	FullScale     float64                 `json:"full_scale_v,omitempty"`
	Predistortion sequencer.Predistortion `json:"predistortion,omitempty"`
}

type levels struct {
	Off      float64 `json:"off"`
	On       float64 `json:"on"`
	Inverted float64 `json:"inverted,omitempty"`
	Gate     float64 `json:"gate,omitempty"`
	ZOff     float64 `json:"z_off,omitempty"`
}

type edge struct {
	Time float64 `json:"time"`
	On   bool    `json:"on"`
}

// span is a pulse. A gate without a duration swaps the coupler's on and inverted levels.
type span struct {
	Time     float64 `json:"time"`
	Duration float64 `json:"duration"`
}

// version is that of a file for a device. Version 1 lacks the outputs and all that came with them, and is still that of a file for no device.
const version = 2

func headerFor(s sequencer.Setup, version int) header {
	h := header{Format: "casimir-schedule", Version: 1, Protocol: string(s.Protocol), TimeUnit: "1/omega_c"}
	if s.Cavity != 0 {
		h.TimeUnit, h.CavityHz = "s", codec.Round15(s.Cavity/(2*math.Pi))
	}
	if d := s.Device; d != nil {
		h.SampleRate, h.CouplerChannel, h.TriggerMarker = codec.Round15(d.SampleRate), d.CouplerChannel, d.TriggerMarker
		if s.Pulsed() || s.Inverts() {
			h.ZGate = d.ZGate
		}
		if s.Pulsed() {
			h.ZChannel = d.ZChannel
		}
		if version > 1 {
			h.Version, h.Instrument, h.DACBits, h.FullScale = version, d.Instrument, d.DACBits, codec.Round15(d.FullScale)
			h.DeviceFormat = d.Format
		}
		if version > 1 && s.Predistorted() {
			h.Predistortion = s.Predistortion()
		}
	}
	return h
}

// indentedRun is a run of the outputs, on four lines where one will do.
var indentedRun = regexp.MustCompile(`\[\n +(\S+),\n +(\S+)\n +\]`)

func write(t codec.Target, q sequencer.Sequence) ([]codec.File, error) {
	w := q.Waveforms()
	doc := document{
		Name: t.Name, header: headerFor(t.Setup, version), Total: codec.Round15(w.Total), Levels: levels(t.Levels()),
		Edges: []edge{}, Gates: []span{},
	}
	square, on, inverted := cmp.Or(w.Square, &w), false, false
	for _, change := range square.Coupler {
		time := codec.Round15(change.Time)
		if on != (change.Level != doc.Levels.Off) {
			on = !on
			doc.Edges = append(doc.Edges, edge{time, on})
		}
		if on && inverted != (change.Level != doc.Levels.On) {
			inverted = !inverted
			doc.Gates = append(doc.Gates, span{Time: time})
		}
	}
	for i := 0; i < len(square.Z); i += 2 {
		// Pulses that touch are one stretch of the z line, but separate gates.
		pulse := t.Samples(t.Device.ZDuration)
		for start := t.Samples(square.Z[i].Time); start < t.Samples(square.Z[i+1].Time); start += pulse {
			rate := t.Device.SampleRate
			doc.Gates = append(doc.Gates, span{codec.Round15(float64(start) / rate), codec.Round15(float64(pulse) / rate)})
		}
	}
	if w.Trigger != nil {
		doc.Trigger = &span{Duration: codec.Round15(w.Trigger[1].Time)}
	}
	if t.Device != nil {
		doc.addOutputs(t, q)
	}
	data, err := json.MarshalIndent(doc, "", " ")
	data = indentedRun.ReplaceAll(data, []byte("[$1, $2]"))
	return []codec.File{{Name: fileName, Data: append(data, '\n')}}, err
}

func (doc *document) addOutputs(t codec.Target, q sequencer.Sequence) {
	lines := track.Sample(t, q)
	doc.Outputs = map[string][][2]float64{}
	for _, output := range lines.Outputs(t) {
		name := output.Line.String()
		for samples, level := range output.Runs() {
			doc.Outputs[name] = append(doc.Outputs[name], [2]float64{float64(samples), level})
		}
	}
	if s := t.Shots; s != nil {
		doc.Shots = &shots{s.Count, codec.Round15(float64(t.Period()) / t.Device.SampleRate), s.TriggerInput, s.ReadoutMarker}
	}
	doc.Filters, doc.Settling = map[string][]term{}, settlingOf(t)
	filters := t.Filters()
	for name, settling := range map[string]*sequencer.Settling{"coupler": filters.Coupler, "z": filters.Z} {
		for _, own := range settling.AsSum().Terms {
			doc.Filters[name] = append(doc.Filters[name], term(own))
		}
	}
}

// settlingOf tells a loader which lines the job describes, since a filter of the lab's on one of those would correct it twice.
func settlingOf(t codec.Target) map[string][]term {
	lines := map[string][]term{}
	add := func(name string, settling *sequencer.Settling) {
		for i := 0; settling != nil && i < len(settling.Terms); i++ {
			lines[name] = append(lines[name], term{codec.Round15(settling.Terms[i].Amplitude), codec.Round15(settling.Terms[i].Time)})
		}
	}
	if add("coupler", t.Device.Settling); t.Pulsed() {
		add("z", t.Device.ZSettling)
	}
	return lines
}
