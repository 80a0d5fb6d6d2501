package job

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math"
	"reflect"
	"slices"
	"strings"
	"sync"

	"github.com/casimir/casimir/daemon/job/internal/document"
	"github.com/casimir/casimir/daemon/job/internal/keys"
	"github.com/casimir/casimir/daemon/job/internal/sweep"
	"github.com/casimir/casimir/daemon/job/internal/units"
)

// Sweep varies keys of a job. Every combination is a point, and the last axis changes fastest.
type Sweep []Axis

// Axis is one key, and either a list of its values or a range.
type Axis struct {
	Key    string // "model.atom"
	Values []any
	Range  Range
}

// Range is evenly spaced values, both ends included.
type Range struct {
	From   Quantity `json:"from" jsonschema:"The first value."`
	To     Quantity `json:"to" jsonschema:"The last value."`
	Points int      `json:"points" jsonschema:"How many values."`
	Scale  string   `json:"scale,omitempty" choices:"linear,log" jsonschema:"Default: linear."`
}

// MarshalJSON writes an object that keeps the order of the axes.
func (s Sweep) MarshalJSON() ([]byte, error) {
	members := make([]string, len(s))
	for i, axis := range s {
		var values any = axis.Values
		if axis.Values == nil {
			values = axis.Range
		}
		member, err := json.Marshal(map[string]any{axis.Key: values})
		if err != nil {
			return nil, err
		}
		members[i] = string(member[1 : len(member)-1])
	}
	return []byte("{" + strings.Join(members, ",") + "}"), nil
}

// sweepable holds the scalar keys that bear on a point's photons, but for those of settling terms.
var sweepable = sync.OnceValue(func() map[string]reflect.StructField {
	fields := maps.Clone(jobKeys())
	maps.DeleteFunc(fields, func(key string, field reflect.StructField) bool {
		table, _, nested := strings.Cut(key, ".")
		value := field.Type
		if value.Kind() == reflect.Pointer {
			value = value.Elem()
		}
		scalar := value.Kind() != reflect.Slice && field.Tag.Get("table") == ""
		return !nested || !scalar || table == "report" || table == "calibrate" || key == "device.description"
	})
	return fields
})

// sweptField is that of a key that can be swept.
func sweptField(key string) (reflect.StructField, bool) {
	if _, listed := jobKeys()[key]; !listed {
		return jobKeys().Field(key)
	}
	field, known := sweepable()[key]
	return field, known
}

func readSweep(n *document.Node, _ reflect.StructTag) (any, error) {
	if n.Kind != document.Table {
		return nil, n.Unwanted(`a table of keys, as in "time.total" = [5, 10, 15]`)
	}
	var sweep Sweep
	err := sweep.read(n, "")
	return sweep, err
}

// read also takes model.atom without quotes, which TOML makes a table within the table.
func (s *Sweep) read(table *document.Node, prefix string) error {
	for _, n := range table.Items {
		key := fmt.Sprintf("%.80s", keys.Dotted(prefix+document.Fold(n.Key)))
		_, known := sweptField(key)
		var err error
		switch {
		case slices.ContainsFunc(*s, func(a Axis) bool { return a.Key == key }):
			err = errors.New("the key is given twice: keep one")
		case known:
			var axis Axis
			axis, err = readAxis(n, key)
			*s = append(*s, axis)
		case n.Kind == document.Table && holdsKeys(key):
			err = s.read(n, key+".")
		default:
			err = fmt.Errorf("unknown key, or one that cannot be swept: did you mean %q?", document.Nearest(key, maps.Keys(sweepable())))
		}
		if err != nil {
			return n.Fault("sweep."+key, err)
		}
	}
	return nil
}

// holdsKeys reports whether key is a table of the job, a line's settling or one of its terms.
func holdsKeys(key string) bool {
	field, known := document.ByKey(reflect.TypeFor[Job]())[key]
	_, settling := jobKeys().Field(key + ".0.time")
	_, term := jobKeys().Field(key + ".time")
	return known && field.Type.Kind() == reflect.Struct || settling || term
}

func readAxis(n *document.Node, key string) (Axis, error) {
	axis := Axis{Key: key}
	if n.Kind == document.Table {
		if err := newDecoder().Set(reflect.ValueOf(&axis.Range).Elem(), "", n, "sweep."+key); err != nil {
			return axis, err
		}
		_, _, err := axis.Range.ends()
		return axis, err
	}
	if n.Kind != document.List || len(n.Items) == 0 {
		return axis, errors.New("give a list of one value or more, or a range: { from = 0.1, to = 3, points = 30 }")
	}
	var err error
	axis.Values, err = typedValues(key, n.Items)
	return axis, err
}

// typedValues reads nodes as values of the job's key.
func typedValues(key string, nodes []*document.Node) ([]any, error) {
	field, _ := sweptField(key)
	decoder := newDecoder()
	values := make([]any, len(nodes))
	for i, n := range nodes {
		if volts, ok := asVolts(n); ok && field.Tag.Get("volts") != "" {
			values[i] = volts
			continue
		}
		value := reflect.New(field.Type).Elem()
		if err := decoder.Set(value, field.Tag, n, "sweep."+key); err != nil {
			return nil, err
		}
		values[i] = reflect.Indirect(value).Interface()
	}
	return values, nil
}

// points is a float, since a product of ranges may be beyond any integer.
func (s Sweep) points() float64 {
	points := 1.0
	for _, axis := range s {
		points *= float64(cmp.Or(len(axis.Values), axis.Range.Points))
	}
	return points
}

// listed spells every range out.
func (s Sweep) listed() (axes Sweep, grid sweep.Grid, err error) {
	for _, axis := range s {
		if axis.Values == nil {
			if axis.Values, err = axis.rangeValues(); err != nil {
				return nil, nil, err
			}
		}
		field, _ := sweptField(axis.Key)
		column := sweep.Axis{Key: axis.Key, BareUnit: field.Tag.Get("bare")}
		for _, value := range axis.Values {
			column.Names = append(column.Names, fmt.Sprint(value))
			switch value := value.(type) {
			case Quantity:
				column.Quantities = append(column.Quantities, units.Of(string(value)))
			case int, int64, float64:
				column.Quantities = append(column.Quantities, units.Quantity{Value: reflect.ValueOf(value).Convert(reflect.TypeFor[float64]()).Float()})
			}
		}
		axes, grid = append(axes, axis), append(grid, column)
	}
	return axes, grid, nil
}

// rangeValues passes each value through the decoder, which refuses one that the key cannot take, such as a width of 1.5.
func (a Axis) rangeValues() ([]any, error) {
	from, to, err := a.Range.ends()
	if err != nil {
		return nil, err
	}
	nodes := make([]*document.Node, a.Range.Points)
	for i := range nodes {
		q, done, left := from, float64(i), float64(len(nodes)-1-i)
		if i > 0 && a.Range.Scale == "log" {
			q.Value = from.Value * math.Pow(to.Value/from.Value, done/(done+left))
		} else if i > 0 {
			q.Value = (from.Value*left + to.Value*done) / (done + left)
		}
		// Fourteen digits turn 0.30000000000000004 back into the 0.3 that was meant.
		nodes[i] = &document.Node{Kind: document.Text, Text: q.Rounded(14).String()}
	}
	return typedValues(a.Key, nodes)
}

// ends gives both ends in one unit.
func (r Range) ends() (from, to units.Quantity, err error) {
	from, to = units.Of(string(r.From)), units.Of(string(r.To))
	if from.Value == 0 {
		from.Unit = to.Unit
	} else if to.Value == 0 {
		to.Unit = from.Unit
	}
	switch {
	case r.From == "" || r.To == "" || r.Points < 1:
		err = errors.New("a range needs from, to and points above 0, as in { from = 0.1, to = 3, points = 30 }")
	case from.Unit.Dimension != to.Unit.Dimension:
		err = fmt.Errorf("from is %q and to is %q: give both the same kind of unit", from, to)
	case r.Scale == "log" && !(from.Value*to.Value > 0):
		err = errors.New("a log scale cannot reach or cross 0: move from or to")
	case r.Points == 1 && from.Base() != to.Base():
		err = errors.New("one point cannot reach both from and to: give points = 2 or more")
	}
	return from, from.Unit.In(to.Base()), err
}

func (s Sweep) has(key string) bool {
	return slices.ContainsFunc(s, func(a Axis) bool { return a.Key == key })
}

// values gives each key the value of its index. The axes must be listed.
func (s Sweep) values(indices []int) keys.Values {
	values := keys.Values{}
	for a, axis := range s {
		values[axis.Key] = axis.Values[indices[a]]
	}
	return values
}
