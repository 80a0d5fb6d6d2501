// Package document reads JSON and TOML as people type them, and fills structs
// from either with the same strict rules and the same messages.
package document

import (
	"errors"
	"fmt"
	"strings"
)

// Kind is the type of a value.
type Kind int

// The kinds.
const (
	Null Kind = iota
	Bool
	Number
	Text
	List
	Table
)

// Node is one value of a document.
type Node struct {
	Kind  Kind
	Key   string  // as written, for a member of a table
	Text  string  // a Bool, Number or Text
	Items []*Node // of a List or Table, in the document's order

	line func() int // nil or 0: unknown
}

// Error is a fault in a document.
type Error struct {
	Field    string // dotted keys; empty for the document as a whole
	Line     int    // 0: unknown
	Message  string
	TooLarge bool // it is refused for its size alone
}

func (e *Error) Error() string {
	if e.Line == 0 {
		return e.Message
	}
	return fmt.Sprintf("line %d: %s", e.Line, e.Message)
}

// ErrTooLarge is wrapped by a reader that refuses a value for its size alone.
var ErrTooLarge = errors.New("too large")

// Fault blames the node, which is the value of field, unless err already blames another.
func (n *Node) Fault(field string, err error) error {
	if _, placed := errors.AsType[*Error](err); placed || err == nil {
		return err
	}
	fault := &Error{Field: field, Message: err.Error(), TooLarge: errors.Is(err, ErrTooLarge)}
	if n.line != nil {
		fault.Line = n.line()
	}
	return fault
}

// Parse reads a JSON object or a TOML file, in any common encoding.
func Parse(data []byte) (*Node, error) {
	text, err := decodeText(data)
	if strings.HasPrefix(strings.TrimSpace(text), "//") {
		err = &Error{Line: 1, Message: "JSON has no comments, and those of TOML start with #"}
	}
	if err != nil {
		return nil, err
	}
	isJSON := strings.HasPrefix(strings.TrimSpace(text), "{")
	if text, err = tidy(text, isJSON); err != nil {
		return nil, err
	}
	if isJSON {
		return parseJSON(text)
	}
	return parseTOML(text)
}

func (n *Node) describe() string {
	switch n.Kind {
	case Null:
		return "null"
	case List:
		return "a list"
	case Table:
		return "a table"
	case Text:
		return fmt.Sprintf("%.40q", n.Text)
	}
	return fmt.Sprintf("%.40s", n.Text)
}

// Unwanted says what should have stood in the node's place.
func (n *Node) Unwanted(wanted string) error {
	return fmt.Errorf("must be %s, not %s", wanted, n.describe())
}

func join(path, key string) string {
	if path == "" {
		return fmt.Sprintf("%.80s", key)
	}
	return fmt.Sprintf("%s.%.80s", path, key)
}
