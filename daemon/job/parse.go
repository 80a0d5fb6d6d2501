package job

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"time"
	"unicode"

	"github.com/dustin/go-humanize"

	"github.com/casimir/casimir/daemon/job/internal/document"
	"github.com/casimir/casimir/daemon/job/internal/units"
)

// Parse reads a job in JSON or TOML, within the default limit of size.
func Parse(data []byte) (Job, error) {
	return Site{}.Parse(data)
}

// Parse reads a job in JSON or TOML, within the site's limit of size.
func (s Site) Parse(data []byte) (Job, error) {
	if limit := s.Limits.orDefault().JobBytes; Bytes(len(data)) > limit {
		return Job{}, errorf(TooLarge, "", "the job is larger than the limit of %s: shorten it, or split it into several", limit)
	}
	if len(bytes.TrimSpace(data)) == 0 {
		return Job{}, errorf(InvalidJob, "", "the job is empty: it needs model.coupling and time.total at least")
	}
	var j Job
	err := DecodeFile(data, &j)
	return j, err
}

// Load reads a job file. A device.profile or a table that is a path, beside the job unless
// absolute, is read too and its values put in its place: a request names no file.
func Load(path string) (Job, error) {
	data, err := readAtMost(path, "", DefaultLimits().JobBytes)
	if err != nil {
		return Job{}, err
	}
	j, err := Parse(data)
	if err != nil {
		return Job{}, err
	}
	return j.Inline(filepath.Dir(path))
}

// Inline replaces a device.profile or a table that is a path, relative to dir, by that file's values.
func (j Job) Inline(dir string) (Job, error) {
	j, err := j.readTables(dir)
	path := j.Device.Profile
	if err != nil || !isPath(path) {
		return j, err
	}
	if !filepath.IsAbs(path) {
		path = filepath.Join(dir, path)
	}
	data, err := readAtMost(path, "device.profile", DefaultLimits().JobBytes)
	if err != nil {
		return Job{}, err
	}
	file, err := ParseDevice(data)
	if err == nil {
		file, err = file.Inline(filepath.Dir(path))
	}
	if e := AsError(err); e != nil {
		return Job{}, errorf(e.Code, "device.profile", "in %q: %v", path, e)
	}
	j.Device.Profile = ""
	j.Device = j.Device.over(file)
	return j, nil
}

// readAtMost stops one byte past the limit, so that a wrong file of any size is refused at once.
func readAtMost(path, field string, limit Bytes) ([]byte, error) {
	file, err := os.Open(path)
	if err == nil {
		defer file.Close()
		var data []byte
		if data, err = io.ReadAll(io.LimitReader(file, int64(limit)+1)); err == nil {
			return data, nil
		}
	}
	if cause, ok := errors.AsType[*fs.PathError](err); ok {
		err = cause.Err
	}
	return nil, errorf(InvalidJob, field, "cannot read %q: %v", path, err)
}

// DecodeFile fills a struct that has json tags from JSON or TOML, with the
// tolerance and the strictness of Parse. Members that the file leaves out keep their values.
func DecodeFile(data []byte, into any) error {
	root, err := document.Parse(data)
	if err != nil {
		return coded(err)
	}
	if j, isJob := into.(*Job); isJob {
		for _, table := range root.Items {
			if document.Fold(table.Key) == "device" {
				j.Device.Volts = takeVolts(table)
			}
		}
	}
	return coded(newDecoder().Decode(root, into))
}

// Kind is what a file describes.
type Kind string

// The kinds of file.
const (
	KindJob    Kind = "job"
	KindDevice Kind = "device"
	KindDaemon Kind = "daemon config"
)

// KindOf guesses from a file's keys what it was meant to be, also if it has faults.
func KindOf(data []byte) Kind {
	root, err := document.Parse(data)
	if err != nil || len(root.Items) == 0 {
		return KindJob
	}
	jobKeys := document.ByKey(reflect.TypeFor[Job]())
	deviceKeys := document.ByKey(reflect.TypeFor[Device]())
	kind := KindDaemon
	for _, item := range root.Items {
		key := document.Fold(item.Key)
		_, inJob := jobKeys[key]
		_, inDevice := deviceKeys[key]
		switch {
		case key == "device", inDevice:
			kind = KindDevice
		case inJob, key == "coupling", key == "total":
			return KindJob
		}
	}
	return kind
}

func newDecoder() document.Decoder {
	return document.Decoder{Custom: map[reflect.Type]func(*document.Node, reflect.StructTag) (any, error){
		reflect.TypeFor[Quantity]():      readQuantity,
		reflect.TypeFor[[]Quantity]():    readTimes,
		reflect.TypeFor[Bits]():          readBits,
		reflect.TypeFor[Sweep]():         readSweep,
		reflect.TypeFor[Table]():         readTable,
		reflect.TypeFor[Free]():          readFree,
		reflect.TypeFor[Bytes]():         readBytes,
		reflect.TypeFor[time.Duration](): readDuration,
	}}
}

func readQuantity(n *document.Node, tag reflect.StructTag) (any, error) {
	if tag.Get("endless") != "" && units.IsInfinity(n.Text) {
		return Quantity(units.Endless), nil
	}
	if n.Kind != document.Number && n.Kind != document.Text {
		return nil, n.Unwanted(`a number, or text with a unit such as "25 MHz"`)
	}
	q, err := units.Parse(n.Text)
	if err == nil && math.IsInf(q.Base(), 0) {
		err = errors.New("the number is too large")
	}
	return Quantity(q.String()), err
}

// readTimes takes a list, or one text that holds them all, as a cell of sweep.csv does.
func readTimes(n *document.Node, tag reflect.StructTag) (any, error) {
	items := n.Items
	switch n.Kind {
	case document.List:
	case document.Text, document.Number:
		for _, text := range units.Fields(strings.Trim(n.Text, "[] ")) {
			items = append(items, &document.Node{Kind: document.Text, Text: text})
		}
	default:
		return nil, n.Unwanted(`a list of times, as in ["12 ns", "21 ns"]`)
	}
	times := make([]Quantity, len(items))
	for i, item := range items {
		time, err := readQuantity(item, tag)
		if err != nil {
			return nil, fmt.Errorf("time %d: %w", i+1, err)
		}
		times[i] = time.(Quantity)
	}
	return times, nil
}

func readBits(n *document.Node, _ reflect.StructTag) (any, error) {
	if n.Kind != document.Text && n.Kind != document.List {
		return nil, n.Unwanted(`in quotes, "0110", so that leading zeros are kept, or a list of 0 and 1`)
	}
	var bits strings.Builder
	for i, item := range n.Items {
		switch item.Text {
		case "0", "0.0", "false":
			bits.WriteByte('0')
		case "1", "1.0", "true":
			bits.WriteByte('1')
		default:
			return nil, fmt.Errorf("bit %d %w", i+1, item.Unwanted("0 or 1"))
		}
	}
	for _, c := range strings.Map(units.Plain, n.Text) {
		if c == '0' || c == '1' {
			bits.WriteRune(c)
		} else if !unicode.IsSpace(c) && c != '_' && c != ',' {
			return nil, fmt.Errorf("bit %d must be 0 or 1, not %q", bits.Len()+1, c)
		}
	}
	if bits.Len() == 0 {
		return nil, errors.New("there are no bits: give one for each step")
	}
	return Bits(bits.String()), nil
}

func readBytes(n *document.Node, _ reflect.StructTag) (any, error) {
	size, err := humanize.ParseBytes(strings.Map(units.Plain, n.Text))
	if err != nil || size > math.MaxInt64 || strings.Contains(n.Text, ",") {
		return nil, n.Unwanted(`a size such as "4 GiB"`)
	}
	return Bytes(size), nil
}

func readDuration(n *document.Node, _ reflect.StructTag) (any, error) {
	if d, err := time.ParseDuration(n.Text); err == nil && d >= 0 {
		return d, nil
	}
	if d, ok := units.WallClock(n.Text); ok {
		return d, nil
	}
	return nil, n.Unwanted(`a duration such as "30 s", "12 h" or "30 d"`)
}
