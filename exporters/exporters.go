// Package exporters writes a sequence in an instrument's format and reads it back.
//
// Ask [Fit] before a search, [Write] after it, and give what [Read] finds in the
// bytes to [sequencer.Sequence.Compare] and [sequencer.Sequence.Replay]. A reader
// carries out the file's instructions under the instrument's limits. It takes
// nothing from comments, and an instruction that it does not know is an error.
// It takes every file that an earlier version wrote, even one that Fit now refuses.
//
// Times are seconds, or 1/ω_c where the set-up has no cavity frequency, unless a comment
// says cavity units. Levels are fractions of full scale. Errors that a change
// to the job would mend are of type [*sequencer.Error].
package exporters

import (
	"cmp"
	"io/fs"
	"math"
	"slices"
	"strings"
	"sync"

	"github.com/casimir/casimir/exporters/csv"
	"github.com/casimir/casimir/exporters/internal/codec"
	"github.com/casimir/casimir/exporters/keysight"
	"github.com/casimir/casimir/exporters/openpulse"
	"github.com/casimir/casimir/exporters/qblox"
	"github.com/casimir/casimir/exporters/qua"
	"github.com/casimir/casimir/exporters/quilt"
	"github.com/casimir/casimir/exporters/schedule"
	"github.com/casimir/casimir/exporters/seqc"
	"github.com/casimir/casimir/exporters/vcd"
	"github.com/casimir/casimir/exporters/wfmx"
	"github.com/casimir/casimir/sequencer"
)

// codecs has one line for each format.
var codecs = sync.OnceValue(func() []codec.Codec {
	return []codec.Codec{
		schedule.Codec(),
		csv.Codec(),
		qblox.Codec(),
		seqc.Codec(),
		qua.Codec(),
		openpulse.Codec(),
		quilt.Codec(),
		wfmx.Codec(),
		keysight.Codec(),
		vcd.Codec(),
	}
})

// File is one file of an export.
type File struct {
	Name string // with the format's folder, such as "qblox/sequence.json"
	Data []byte
}

// Format describes one export format.
type Format struct {
	Name        string
	Description string
	Instruments []string // the values of [sequencer.Device.Instrument]; none if the format is for no particular one
}

// Rules are limits within which every schedule can be written. [Write] also takes
// many schedules outside them.
type Rules struct {
	ShortestRun float64  // in the set-up's unit of time; a whole number of samples
	MaxEdges    int      // not counting those at the start and the end; 0: any number
	Warnings    []string // what the file cannot do and the user must; usually none

	Instrument string  // the model that the file is for; empty for a format that is for no instrument
	FullScale  float64 // volts at level 1; 0 where that is a setting of the instrument
	DACBits    int     // with which the instrument plays, less those that markers take; 0 for no instrument
}

// Formats lists the formats.
func Formats() (formats []Format) {
	for _, c := range codecs() {
		formats = append(formats, Format{Name: c.Name, Description: c.Description, Instruments: c.InstrumentNames()})
	}
	return formats
}

// Fit says whether a schedule of this duration, in cavity units, can be
// exported at all, and within which limits. The device's own shortest run is among them.
func Fit(format string, s sequencer.Setup, total float64) (Rules, error) {
	c, target, err := find(format, s)
	if err != nil {
		return Rules{}, err
	}
	alwaysOn, err := s.AlwaysOn(total)
	if err == nil {
		err = refusal(c, target, alwaysOn)
	}
	var limits codec.Limits
	if err == nil && c.Limits != nil {
		limits, err = c.Limits(target, alwaysOn)
	}
	if err != nil {
		return Rules{}, err
	}
	rules := Rules{
		MaxEdges: limits.MaxEdges, Warnings: c.Warnings(target),
		Instrument: target.Instrument.Name, FullScale: target.Instrument.FullScale, DACBits: target.DACBits(),
	}
	if d := s.Device; d != nil {
		own := math.Ceil(d.ShortestRun*d.SampleRate - 1e-6) // samples, less floating-point noise
		rules.ShortestRun = max(own, float64(limits.ShortestRun)) / d.SampleRate
	}
	return rules, nil
}

// Size estimates the bytes of memory that writing a schedule of so many samples
// and edges takes, with the copies that reading it back makes. Where shots have a period, give the samples in that.
func Size(format string, samples, edges float64) float64 {
	const bytesPerEdge = 100
	c, _ := named(format) // Fit refuses an unknown name
	return max(bytesPerEdge*edges, c.BytesPerSample*samples)
}

// Write exports the sequence. The same sequence always gives the same bytes.
func Write(format string, q sequencer.Sequence) ([]File, error) {
	c, target, err := find(format, q.Setup())
	if err == nil {
		err = refusal(c, target, q)
	}
	if err != nil {
		return nil, err
	}
	written, err := c.Write(target, q)
	if err != nil {
		return nil, err
	}
	settings, err := c.WriteSettings(target)
	if err != nil {
		return nil, err
	}
	if written = append(written, settings...); c.Loader != "" {
		written = append(written, c.WriteLoader(target))
	}
	files := make([]File, len(written))
	for i, file := range written {
		files[i] = File{Name: c.Name + "/" + file.Name, Data: file.Data}
	}
	return files, nil
}

// Read returns what the set-up's instrument would play from an export. The
// files go by the names that [Write] gave them.
func Read(format string, s sequencer.Setup, files fs.FS) (sequencer.Waveforms, error) {
	return read(format, s, func(name string) ([]byte, error) { return fs.ReadFile(files, name) })
}

// ReadBack is [Read] for files that are still in memory, as [Write] returns them.
func ReadBack(format string, s sequencer.Setup, files []File) (sequencer.Waveforms, error) {
	return read(format, s, func(name string) ([]byte, error) {
		if i := slices.IndexFunc(files, func(f File) bool { return f.Name == name }); i >= 0 {
			return files[i].Data, nil
		}
		return nil, &fs.PathError{Op: "open", Path: name, Err: fs.ErrNotExist}
	})
}

func read(format string, s sequencer.Setup, readFile func(string) ([]byte, error)) (sequencer.Waveforms, error) {
	c, target, err := find(format, s)
	if err != nil {
		return sequencer.Waveforms{}, err
	}
	folder := codec.Folder{Name: c.Name, ReadFile: readFile}
	w, err := c.Read(target, folder)
	if err != nil {
		return sequencer.Waveforms{}, err
	}
	return c.ReadSettings(target, folder, w)
}

// refusal says why the format cannot write the sequence. If the device's own format
// cannot either, that one's reason comes first, as only its advice is sure to be enough.
func refusal(c codec.Codec, target codec.Target, q sequencer.Sequence) error {
	err := c.Refusal(target, q)
	if d := target.Device; err != nil && d != nil {
		if own, target, unknown := find(d.Format, q.Setup()); unknown == nil {
			return cmp.Or(own.Refusal(target, q), err)
		}
	}
	return err
}

// find returns the format, and the instrument with which it plays the set-up.
func find(format string, s sequencer.Setup) (codec.Codec, codec.Target, error) {
	c, err := named(format)
	if err = cmp.Or(s.Check(), err); err != nil {
		return c, codec.Target{}, err
	}
	target, err := c.Target(s)
	return c, target, err
}

func named(format string) (codec.Codec, error) {
	var names []string
	for _, c := range codecs() {
		if c.Name == format {
			return c, nil
		}
		names = append(names, c.Name)
	}
	return codec.Codec{}, codec.Invalid("export.formats", "there is no format %q: choose from %s", format, strings.Join(names, ", "))
}
