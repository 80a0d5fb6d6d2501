package codec

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/casimir/casimir/internal/text"
)

// Folder holds the files of one format.
type Folder struct {
	Name     string
	ReadFile func(path string) ([]byte, error) // the path starts with Name
}

// Parse gives a file's bytes to parse, and names the file in any error.
func Parse[T any](folder Folder, name string, parse func([]byte) (T, error)) (T, error) {
	path := folder.Name + "/" + name
	data, err := folder.ReadFile(path)
	if err != nil {
		return *new(T), err
	}
	value, err := parse(data)
	if err != nil {
		return *new(T), fmt.Errorf("%s: %w", path, err)
	}
	return value, nil
}

// ParseText is [Parse] for text in any form that [text.Decode] reads.
func ParseText[T any](folder Folder, name string, parse func(string) (T, error)) (T, error) {
	return Parse(folder, name, func(data []byte) (T, error) {
		decoded, _ := text.Decode(data)
		return parse(decoded)
	})
}

// DecodeJSON reads one JSON value as Python would: of a key given twice the last
// counts, and letter case matters. Keys that into does not have are refused.
func DecodeJSON[T any](source string, into *T) error {
	if value, ok := asWritten[T](source); ok {
		*into = value
		return nil
	}
	var given, understood any
	if err := json.Unmarshal([]byte(source), &given); err != nil {
		return fmt.Errorf("reading JSON: %w", err)
	}
	if err := recode(given, into); err != nil {
		return err
	}
	if err := recode(into, &understood); err != nil {
		return err
	}
	return sameKeys(given, understood)
}

// asWritten reads JSON that, but for its spaces, is what package json writes for a T. Its keys need no check.
func asWritten[T any](source string) (value T, ok bool) {
	var compact bytes.Buffer
	if json.Compact(&compact, []byte(source)) != nil || json.Unmarshal(compact.Bytes(), &value) != nil {
		return value, false
	}
	again, err := json.Marshal(value)
	return value, err == nil && bytes.Equal(again, compact.Bytes()) && !bytes.Contains(again, []byte("null"))
}

func recode(from, into any) error {
	data, err := json.Marshal(from)
	if err != nil {
		return err
	}
	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.DisallowUnknownFields()
	return decoder.Decode(into)
}

// sameKeys finds keys that package json matched in another letter case, keys
// that are missing, and nulls, all of which it passes over in silence.
func sameKeys(given, understood any) error {
	object, isObject := given.(map[string]any)
	if want, ok := understood.(map[string]any); ok && isObject {
		for _, key := range slices.Sorted(maps.Keys(want)) {
			if object[key] == nil {
				return fmt.Errorf("the key %q is missing", key)
			}
			if err := sameKeys(object[key], want[key]); err != nil {
				return err
			}
		}
	}
	list, _ := given.([]any)
	want, _ := understood.([]any)
	if len(list) != len(want) && len(want) > 0 {
		return fmt.Errorf("a list has %d items, not %d", len(list), len(want))
	}
	for i := range want {
		if list[i] == nil {
			return errors.New("a list holds null")
		}
		if err := sameKeys(list[i], want[i]); err != nil {
			return err
		}
	}
	return nil
}
