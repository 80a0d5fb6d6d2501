package qua

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"math"

	"github.com/casimir/casimir/exporters/internal/codec"
	"github.com/casimir/casimir/exporters/internal/scan"
	"github.com/casimir/casimir/exporters/internal/track"
)

// config is the part of a QUA configuration that Casimir can replay.
type config struct {
	Controllers map[string]struct {
		Analog map[int]struct {
			Offset float64     `json:"offset"`
			Filter *codec.Taps `json:"filter,omitempty"`
		} `json:"analog_outputs"`
		Digital map[int]struct{} `json:"digital_outputs"`
	} `json:"controllers"`
	Elements  map[string]element  `json:"elements"`
	Pulses    map[string]pulse    `json:"pulses"`
	Waveforms map[string]waveform `json:"waveforms"`
	Markers   map[string]struct {
		Samples [][2]int `json:"samples"`
	} `json:"digital_waveforms"`
}

type element struct {
	Analog *struct {
		Port [2]any `json:"port"`
	} `json:"singleInput,omitempty"`
	Digital map[string]struct {
		Port   [2]any `json:"port"`
		Delay  int    `json:"delay"`
		Buffer int    `json:"buffer"`
	} `json:"digitalInputs,omitempty"`
	Operations map[string]string `json:"operations"`
}

type pulse struct {
	Operation string `json:"operation"`
	Length    int    `json:"length"`
	Waveforms *struct {
		Single string `json:"single"`
	} `json:"waveforms,omitempty"`
	Marker string `json:"digital_marker,omitempty"`
}

type waveform struct {
	Type    string    `json:"type"`
	Sample  *float64  `json:"sample,omitempty"`
	Samples []float64 `json:"samples,omitempty"`
}

// literals reads Python's dictionaries, lists, tuples, strings and numbers.
type literals struct {
	*scan.Scanner
	room int // for list items
}

func parseConfig(s *scan.Scanner) config {
	var c config
	data, err := json.Marshal((&literals{Scanner: s, room: 1 << 20}).value(0))
	if s.Check(err); s.Err() == nil {
		if err := codec.DecodeJSON(string(data), &c); err != nil {
			s.Fail("in the config that ends here: %v", err)
		}
	}
	return c
}

func (l *literals) value(depth int) any {
	const maxDepth = 12
	switch {
	case depth > maxDepth:
		l.Fail("the config is nested more than %d deep", maxDepth)
		return nil
	case l.IsString():
		return l.Quoted()
	case l.Accept("["):
		return l.list("]", depth)
	case l.Accept("("):
		return l.list(")", depth)
	case l.Accept("{"):
		entries := map[string]any{}
		l.items("}", func() {
			key := fmt.Sprint(l.value(maxDepth))
			l.Expect(":")
			if key == "offset" && l.Accept("None") {
				entries[key] = 0 // the lab's own bias, from which levels are counted
			} else {
				entries[key] = l.value(depth + 1)
			}
		})
		return entries
	}
	return l.Number()
}

// list also reads the item "*[level] * count", with which the writer gives a run.
func (l *literals) list(closer string, depth int) []any {
	items := []any{}
	l.items(closer, func() {
		if !l.Accept("*") {
			items = append(items, l.value(depth+1))
			return
		}
		l.Expect("[")
		var level any = l.Number()
		l.Expect("] *")
		count := l.Count("a number of samples", 0, l.room)
		for l.room -= count; count > 0; count-- {
			items = append(items, level)
		}
	})
	return items
}

func (l *literals) items(closer string, item func()) {
	for more := true; more && l.Text != closer; more = l.Accept(",") {
		item()
	}
	l.Expect(closer)
}

// connector is where an element's input leads.
type connector struct {
	number int
	marker bool
	idle   float64 // the port's offset, as a level
	filter codec.Taps
}

func (c config) connector(e element, fileVersion int) (connector, error) {
	var port [2]any
	marker := e.Analog == nil && len(e.Digital) == 1
	if e.Analog != nil && len(e.Digital) == 0 {
		port = e.Analog.Port
	} else if !marker {
		return connector{}, errors.New("it must have exactly one input")
	}
	for _, input := range e.Digital {
		asWritten := input.Delay == analogLatency || input.Delay == 0 && fileVersion == 1
		if !asWritten || input.Buffer != 0 {
			return connector{}, fmt.Errorf("its marker has a delay of %d ns and a buffer of %d ns, but needs %d and 0 to keep time with the analog outputs",
				input.Delay, input.Buffer, analogLatency)
		}
		port = input.Port
	}
	number, _ := port[1].(float64)
	outputs := c.Controllers[controller]
	analog, declared := outputs.Analog[int(number)]
	if marker {
		_, declared = outputs.Digital[int(number)]
		analog.Offset, analog.Filter = 0, nil
	}
	if name, _ := port[0].(string); name != controller || number != math.Trunc(number) || !declared {
		return connector{}, fmt.Errorf("its port %v is not an output of %s", port, controller)
	}
	return connector{int(number), marker, analog.Offset / fullScale, *cmp.Or(analog.Filter, &codec.Taps{})}, nil
}

// samples returns a pulse's levels above idle, and the waveform memory that it takes.
func (c config) samples(t codec.Target, name string, marker bool) (wave track.Track, memory int, err error) {
	p, known := c.Pulses[name]
	if !known || p.Operation != "control" || (p.Waveforms == nil) != marker || (p.Marker != "") != marker {
		return nil, 0, fmt.Errorf("there is no control pulse %.40q for this kind of input", name)
	}
	if err := t.CheckLength(p.Length); err != nil {
		return nil, 0, err
	}
	if marker {
		wave, err = c.markerSamples(p)
		return wave, 0, err
	}
	switch w := c.Waveforms[p.Waveforms.Single]; {
	case w.Type == "constant" && w.Sample != nil && w.Samples == nil:
		wave.Add(p.Length, *w.Sample/fullScale)
	case w.Type != "arbitrary" || w.Sample != nil:
		return nil, 0, fmt.Errorf("there is no constant or arbitrary waveform %.40q", p.Waveforms.Single)
	case len(w.Samples) != p.Length:
		return nil, 0, fmt.Errorf("the pulse %.40q lasts %d ns, but its waveform has %d samples", name, p.Length, len(w.Samples))
	default:
		for _, sample := range w.Samples {
			wave.Add(1, sample/fullScale)
		}
		memory = p.Length
	}
	return wave, memory, nil
}

func (c config) markerSamples(p pulse) (wave track.Track, err error) {
	runs := c.Markers[p.Marker].Samples
	for i, run := range runs {
		level, length := run[0], run[1]
		if level&^1 != 0 || length < 0 || length > p.Length-wave.Len() || (length == 0) != (i == len(runs)-1) {
			return nil, fmt.Errorf("the digital waveform %.40q must be levels 0 and 1 within its pulse, the last with length 0", p.Marker)
		}
		if length == 0 {
			length = p.Length - wave.Len()
		}
		wave.Add(length, float64(level))
	}
	if len(runs) == 0 {
		return nil, fmt.Errorf("there is no digital waveform %.40q", p.Marker)
	}
	return wave, nil
}
