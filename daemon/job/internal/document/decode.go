package document

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/casimir/casimir/daemon/job/internal/units"
)

// Decoder fills structs by their json tags. A `choices:"a,b"` tag limits a
// string. Null leaves a member as it is, and an unknown or repeated key is an error.
type Decoder struct {
	// Custom reads the types that have a spelling of their own.
	Custom map[reflect.Type]func(n *Node, tag reflect.StructTag) (any, error)

	root reflect.Type
}

// Decode fills the struct that into points to.
func (d Decoder) Decode(n *Node, into any) error {
	target := reflect.ValueOf(into).Elem()
	d.root = target.Type()
	return d.Set(target, "", n, "")
}

// Set fills one value, which has this tag and this dotted key. It never writes through a pointer that was there.
func (d Decoder) Set(target reflect.Value, tag reflect.StructTag, n *Node, path string) error {
	return n.Fault(path, d.set(target, tag, n, path))
}

func (d Decoder) set(target reflect.Value, tag reflect.StructTag, n *Node, path string) error {
	if read := d.Custom[target.Type()]; read != nil {
		value, err := read(n, tag)
		if err == nil {
			target.Set(reflect.ValueOf(value))
		}
		return err
	}
	switch target.Kind() {
	case reflect.Pointer:
		target.Set(reflect.New(target.Type().Elem()))
		return d.set(target.Elem(), tag, n, path)
	case reflect.Struct:
		return d.setStruct(target, n, path)
	case reflect.Slice:
		return d.setList(target, tag, n, path)
	}
	value, err := scalar(target.Kind(), tag, n)
	if err == nil {
		target.Set(reflect.ValueOf(value).Convert(target.Type()))
	}
	return err
}

func (d Decoder) setStruct(target reflect.Value, n *Node, path string) error {
	if n.Kind != Table {
		return n.Unwanted("a table of keys")
	}
	fields := ByKey(target.Type())
	seen := map[string]bool{}
	for _, item := range n.Items {
		key := Fold(item.Key)
		field, known := fields[key]
		itemPath := join(path, key)
		switch {
		case !known:
			return item.Fault(join(path, item.Key), fmt.Errorf("unknown key: did you mean %s?", d.suggest(key, path, fields)))
		case seen[key]:
			return item.Fault(itemPath, errors.New("the key is given twice: keep one"))
		}
		if seen[key] = true; item.Kind == Null {
			continue
		}
		if err := d.Set(target.FieldByIndex(field.Index), field.Tag, item, itemPath); err != nil {
			return err
		}
	}
	return nil
}

// suggest prefers the same key in another table to a similar key in this one.
func (d Decoder) suggest(key, path string, siblings map[string]reflect.StructField) string {
	if d.root != nil {
		for _, leaf := range slices.Sorted(maps.Keys(Leaves(d.root))) {
			table, name, nested := strings.Cut(leaf, ".")
			if !nested && leaf == key {
				return key + " at the top, before any table"
			}
			if nested && (leaf == key || name == key) {
				return fmt.Sprintf("%s (%s inside the table %s)", leaf, name, table)
			}
		}
	}
	return join(path, Nearest(key, maps.Keys(siblings)))
}

// setList takes a lone value as a list of one.
func (d Decoder) setList(target reflect.Value, tag reflect.StructTag, n *Node, path string) error {
	items := n.Items
	if n.Kind != List {
		items = []*Node{n}
	}
	target.Set(reflect.MakeSlice(target.Type(), len(items), len(items)))
	for i, item := range items {
		if err := d.Set(target.Index(i), tag, item, path); err != nil {
			return err
		}
	}
	return nil
}

func scalar(kind reflect.Kind, tag reflect.StructTag, n *Node) (any, error) {
	switch kind {
	case reflect.Bool:
		return truth(n)
	case reflect.Int, reflect.Int64:
		return whole(n)
	case reflect.Float64:
		return number(n)
	case reflect.String:
		if choices := tag.Get("choices"); choices != "" {
			return choice(n, strings.Split(choices, ","))
		}
		if n.Kind != Text && n.Kind != Number {
			return nil, n.Unwanted("text")
		}
		return n.Text, nil
	}
	return nil, fmt.Errorf("a %s cannot be read from a file", kind)
}

func truth(n *Node) (bool, error) {
	switch Fold(n.Text) {
	case "true", "yes", "on", "1":
		return true, nil
	case "false", "no", "off", "0":
		return false, nil
	}
	return false, n.Unwanted("true or false")
}

func number(n *Node) (float64, error) {
	if n.Kind != Number && n.Kind != Text {
		return 0, n.Unwanted("a number")
	}
	return units.Number(n.Text)
}

func whole(n *Node) (int64, error) {
	if exact, err := strconv.ParseInt(n.Text, 10, 64); err == nil {
		return exact, nil
	}
	value, err := number(n)
	switch {
	case err != nil:
		return 0, err
	case value != math.Trunc(value):
		return 0, n.Unwanted("a whole number")
	case math.Abs(value) >= 1<<63:
		return 0, n.Unwanted("a whole number of at most 18 digits")
	}
	return int64(value), nil
}

func choice(n *Node, choices []string) (string, error) {
	word := strings.ReplaceAll(strings.ReplaceAll(Fold(n.Text), "_", ""), "σ", "sigma")
	if slices.Contains(choices, word) {
		return word, nil
	}
	return "", n.Unwanted("one of " + strings.Join(choices, ", "))
}
