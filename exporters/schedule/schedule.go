// Package schedule is Casimir's own format: a JSON list of edges and gates
// that states its units, levels and outputs. Use it through package exporters.
package schedule

import (
	"encoding/json"
	"math"

	"github.com/casimir/casimir/exporters/internal/codec"
	"github.com/casimir/casimir/sequencer"
)

const fileName = "schedule.json"

// Codec returns the format for the registry.
func Codec() codec.Codec {
	return codec.Codec{
		Name:        "schedule",
		Description: "Edges and gates as JSON, with units, levels and outputs",
		Write:       write,
		Read:        read,
	}
}

type document struct {
	Name string `json:"name"`
	header
	Total   float64 `json:"total"`
	Levels  levels  `json:"levels"`
	Edges   []edge  `json:"edges"`
	Gates   []span  `json:"gates"`
	Trigger *span   `json:"trigger,omitempty"`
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

func headerFor(s sequencer.Setup) header {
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
	}
	return h
}

func write(t codec.Target, q sequencer.Sequence) ([]codec.File, error) {
	w := q.Waveforms()
	doc := document{
		Name: t.Name, header: headerFor(t.Setup), Total: codec.Round15(w.Total), Levels: levels(t.Levels()),
		Edges: []edge{}, Gates: []span{},
	}
	on, inverted := false, false
	for _, change := range w.Coupler {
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
	for i := 0; i < len(w.Z); i += 2 {
		// Pulses that touch are one stretch of the z line, but separate gates.
		pulse := t.Samples(t.Device.ZDuration)
		for start := t.Samples(w.Z[i].Time); start < t.Samples(w.Z[i+1].Time); start += pulse {
			rate := t.Device.SampleRate
			doc.Gates = append(doc.Gates, span{codec.Round15(float64(start) / rate), codec.Round15(float64(pulse) / rate)})
		}
	}
	if w.Trigger != nil {
		doc.Trigger = &span{Duration: codec.Round15(w.Trigger[1].Time)}
	}
	data, err := json.MarshalIndent(doc, "", " ")
	return []codec.File{{Name: fileName, Data: append(data, '\n')}}, err
}
