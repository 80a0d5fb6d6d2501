package codec

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"

	"github.com/casimir/casimir/sequencer"
)

const (
	settingsFile    = "settings.json"
	settingsVersion = 1
)

// settings are those of the instrument that bear on what is played, and that a format's own files cannot hold.
// An export has them only if it needs any.
type settings struct {
	Version int                `json:"version"`
	Shots   *shots             `json:"shots,omitempty"`
	Filters map[string][]Stage `json:"filters,omitempty"`
	Ports   map[string]Port    `json:"ports,omitempty"`
}

// shots repeat a file of samples. With no trigger input they follow each other, so the file's length is the period.
type shots struct {
	Count        int `json:"count"`
	TriggerInput int `json:"trigger_input"`
}

func (c Codec) settingsFor(t Target) (s settings, needed bool) {
	s = settings{Version: settingsVersion, Filters: map[string][]Stage{}, Ports: map[string]Port{}}
	if r := t.Repeat(); r != nil && c.RepeatsWhole {
		s.Shots = &shots{r.Count, r.TriggerInput}
	}
	for line := range t.terms() {
		s.Filters[line] = t.Stages(line)
		if port := t.Instrument.Filters.Port; port != nil {
			s.Ports[line] = port(s.Filters[line])
		}
	}
	return s, s.Shots != nil || len(s.Filters) > 0
}

// WriteSettings returns settings.json, if the export needs it.
func (c Codec) WriteSettings(t Target) ([]File, error) {
	s, needed := c.settingsFor(t)
	if !needed {
		return nil, nil
	}
	data, err := json.MarshalIndent(s, "", " ")
	return []File{{Name: settingsFile, Data: append(data, '\n')}}, err
}

// ReadSettings adds the loop and the filters of settings.json to what the format's own files play.
func (c Codec) ReadSettings(t Target, folder Folder, w sequencer.Waveforms) (sequencer.Waveforms, error) {
	want, needed := c.settingsFor(t)
	if !needed {
		return w, nil
	}
	return ParseText(folder, settingsFile, func(text string) (sequencer.Waveforms, error) {
		var got settings
		if err := DecodeJSON(text, &got); err != nil {
			return w, err
		}
		if err := got.checkShape(want); err != nil {
			return w, err
		}
		if got.Shots != nil {
			w.Repeat = &sequencer.Repeat{Count: got.Shots.Count, TriggerInput: got.Shots.TriggerInput}
			if w.Repeat.TriggerInput == 0 {
				w.Repeat.Period = w.End
			}
		}
		w.Filters = sequencer.Filters{Coupler: t.undone(got.Filters["coupler"]), Z: t.undone(got.Filters["z"])}
		return w, nil
	})
}

// checkShape refuses differences that the waveforms could not show.
func (s settings) checkShape(want settings) error {
	if s.Version != want.Version {
		return fmt.Errorf("the version is %d, and this Casimir reads %d: use the one that wrote it, or a later one", s.Version, want.Version)
	}
	if (s.Shots == nil) != (want.Shots == nil) || len(s.Filters) != len(want.Filters) || len(s.Ports) != len(want.Ports) {
		return errors.New("it does not set the same shots, filters and ports as the job")
	}
	for line, stages := range want.Filters {
		if len(s.Filters[line]) != len(stages) {
			return fmt.Errorf("the %s line has %d filters, not %d, which changes its latency", line, len(s.Filters[line]), len(stages))
		}
	}
	for line, port := range want.Ports {
		if got := s.Ports[line]; !got.Filter.Near(port.Filter) || math.Abs(got.PulseScale-port.PulseScale) > 1e-10 {
			return fmt.Errorf("the %s line's port is %v, not %v", line, got, port)
		}
	}
	return nil
}

// undone returns the settling that these stages undo, or nil if there are none.
func (t Target) undone(stages []Stage) *sequencer.Settling {
	if len(stages) == 0 {
		return nil
	}
	settling := &sequencer.Settling{Cascade: !t.Instrument.Filters.Sum}
	for _, stage := range stages {
		settling.Terms = append(settling.Terms, t.Instrument.Filters.Decode(stage, 1/t.Device.SampleRate))
	}
	return settling
}
