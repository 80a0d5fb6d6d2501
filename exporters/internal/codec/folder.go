package codec

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"strings"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// Folder holds the files of one format.
type Folder struct {
	FS   fs.FS
	Name string
}

// Parse gives a file's bytes to parse, and names the file in any error.
func Parse[T any](folder Folder, name string, parse func([]byte) (T, error)) (T, error) {
	path := folder.Name + "/" + name
	data, err := fs.ReadFile(folder.FS, path)
	if err != nil {
		return *new(T), err
	}
	value, err := parse(data)
	if err != nil {
		return *new(T), fmt.Errorf("%s: %w", path, err)
	}
	return value, nil
}

// ParseText is [Parse] for text as editors save it: with a byte-order mark, in
// UTF-16, or with any line ending. The text that parse gets has only "\n".
func ParseText[T any](folder Folder, name string, parse func(string) (T, error)) (T, error) {
	return Parse(folder, name, func(data []byte) (T, error) {
		text, _, err := transform.Bytes(decoderFor(data), data)
		if err != nil {
			return *new(T), err
		}
		return parse(strings.ReplaceAll(strings.ReplaceAll(string(text), "\r\n", "\n"), "\r", "\n"))
	})
}

// decoderFor knows UTF-16 without a mark by the zero byte in its first character.
func decoderFor(data []byte) transform.Transformer {
	fallback := transform.Transformer(transform.Nop)
	if len(data) >= 2 && data[0] == 0 {
		fallback = unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM).NewDecoder()
	} else if len(data) >= 2 && data[1] == 0 {
		fallback = unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM).NewDecoder()
	}
	return unicode.BOMOverride(fallback)
}

// DecodeJSON reads one JSON value and refuses keys that into does not have.
func DecodeJSON(text string, into any) error {
	decoder := json.NewDecoder(strings.NewReader(text))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(into); err != nil {
		return fmt.Errorf("reading JSON: %w", err)
	}
	if strings.TrimSpace(text[decoder.InputOffset():]) != "" {
		return errors.New("there is more text after the JSON")
	}
	return nil
}
