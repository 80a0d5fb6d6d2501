package document

import (
	"encoding/json"
	"errors"
	"io"
	"strconv"
	"strings"
)

// jsonReader reads tokens, because json.Unmarshal hides repeated keys and their order.
type jsonReader struct {
	*json.Decoder
	text string
}

func parseJSON(text string) (*Node, error) {
	r := jsonReader{json.NewDecoder(strings.NewReader(text)), text}
	r.UseNumber()
	root, err := r.value("")
	if err != nil {
		return nil, err
	}
	if rest := strings.TrimSpace(text[r.InputOffset():]); rest != "" {
		return nil, &Error{Line: r.lineAt(strings.LastIndex(text, rest)), Message: "more text follows the closing brace: send one JSON object"}
	}
	return root, nil
}

func (r jsonReader) value(path string) (*Node, error) {
	token, err := r.Token()
	if err != nil {
		return nil, r.fault(path, err)
	}
	offset := int(r.InputOffset())
	n := &Node{line: func() int { return r.lineAt(offset) }}
	switch t := token.(type) {
	case bool:
		n.Kind, n.Text = Bool, strconv.FormatBool(t)
	case json.Number:
		n.Kind, n.Text = Number, t.String()
	case string:
		n.Kind, n.Text = Text, t
	case json.Delim:
		if n.Kind = List; t == '{' {
			n.Kind = Table
		}
		err = r.members(n, path)
	}
	return n, err
}

func (r jsonReader) members(n *Node, path string) error {
	for r.More() {
		key, itemPath := "", path
		if n.Kind == Table {
			token, err := r.Token()
			if err != nil {
				return r.fault(path, err)
			}
			key, _ = token.(string)
			itemPath = join(path, key)
		}
		item, err := r.value(itemPath)
		if err != nil {
			return err
		}
		item.Key = key
		n.Items = append(n.Items, item)
	}
	if _, err := r.Token(); err != nil {
		return r.fault(path, err)
	}
	return nil
}

func (r jsonReader) fault(path string, err error) error {
	rest := strings.TrimLeft(r.text[r.InputOffset():], " \t\n:,")
	message := "broken JSON: " + err.Error()
	switch word := strings.TrimPrefix(rest, "-"); {
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		message = "broken JSON: it ends before its closing brace"
	case strings.HasPrefix(word, "NaN"), strings.HasPrefix(word, "Infinity"):
		message = "NaN and Infinity, as Python writes them, are not JSON: give a finite number, or \"inf\" in quotes for an endless lifetime"
	case strings.HasSuffix(strings.TrimSpace(r.text[:len(r.text)-len(rest)]), ",") && strings.IndexAny(rest, "}]") == 0:
		message = "broken JSON: remove the comma before the closing bracket"
	case strings.HasPrefix(word, "'"), strings.HasPrefix(word, "None"):
		message = "broken JSON: this looks like a printed Python dict; write it with json.dumps"
	}
	return &Error{Field: path, Line: r.lineAt(len(r.text) - len(rest)), Message: message}
}

func (r jsonReader) lineAt(offset int) int {
	return 1 + strings.Count(r.text[:offset], "\n")
}
