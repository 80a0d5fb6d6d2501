package document

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/BurntSushi/toml"
)

// maxKeys keeps a file of nothing but keys from taking seconds. No document of ours has a hundred.
const maxKeys = 5000

var (
	commaInNumber = regexp.MustCompile(`^[^=]*=\s*[+-]?\d+,\d`)
	unquotedText  = regexp.MustCompile(`^[^=]*=\s*([+-]?[\d.]+\s*)?\pL`)
	holdsSecret   = regexp.MustCompile(`(?i)token|password|nkey`)
	unquotedBits  = regexp.MustCompile(`^[^=]*=\s*[01][01 ]+(#|$)`)
)

type tomlReader struct {
	text  string
	order map[string]int // of each key's first mention
}

func parseTOML(text string) (*Node, error) {
	if mentions(text) > maxKeys {
		return nil, &Error{Message: fmt.Sprintf("the document has more than %d keys", maxKeys)}
	}
	var root map[string]any
	meta, err := toml.Decode(text, &root)
	if err != nil {
		return nil, tomlFault(text, err)
	}
	r := tomlReader{text, map[string]int{}}
	for _, key := range meta.Keys() {
		for length := range key {
			if name := key[:length+1].String(); r.order[name] == 0 {
				r.order[name] = len(r.order) + 1
			}
		}
	}
	return r.node(root, nil), nil
}

// mentions counts the keys and tables outside strings and comments.
func mentions(text string) (count int) {
	for text != "" {
		if c := text[0]; c == '=' || c == '[' || c == '{' {
			count++
		}
		_, length := verbatim(text, false)
		text = text[max(1, length):]
	}
	return count
}

func (r tomlReader) node(value any, key toml.Key) *Node {
	n := &Node{line: func() int { return r.lineOf(key) }}
	switch v := value.(type) {
	case bool:
		n.Kind, n.Text = Bool, strconv.FormatBool(v)
	case int64, float64:
		n.Kind, n.Text = Number, fmt.Sprint(v)
	case string:
		n.Kind, n.Text = Text, v
	case time.Time:
		n.Kind, n.Text = Text, strings.TrimSuffix(v.Format(time.DateTime), " 00:00:00")
	case []any:
		n.Kind, n.Items = List, listItems(r, v, key)
	case []map[string]any:
		n.Kind, n.Items = List, listItems(r, v, key)
	case map[string]any:
		n.Kind = Table
		rank := map[*Node]int{}
		for name, member := range v {
			memberKey := append(slices.Clip(key), name)
			item := r.node(member, memberKey)
			item.Key, rank[item] = name, r.order[memberKey.String()]
			n.Items = append(n.Items, item)
		}
		slices.SortFunc(n.Items, func(a, b *Node) int { return cmp.Or(rank[a]-rank[b], strings.Compare(a.Key, b.Key)) })
	}
	return n
}

func listItems[T any](r tomlReader, values []T, key toml.Key) []*Node {
	items := make([]*Node, len(values))
	for i, value := range values {
		items[i] = r.node(value, key)
	}
	return items
}

// refusal fails to decode, which is the one way to make the library tell where a key stands.
type refusal struct{}

func (refusal) UnmarshalTOML(any) error { return errors.ErrUnsupported }

func (r tomlReader) lineOf(key toml.Key) int {
	var table map[string]toml.Primitive
	meta, err := toml.Decode(r.text, &table)
	if err != nil || len(key) == 0 {
		return 0
	}
	for _, name := range key[:len(key)-1] {
		member := table[name]
		if table = nil; meta.PrimitiveDecode(member, &table) != nil {
			return 0
		}
	}
	where, _ := errors.AsType[toml.ParseError](meta.PrimitiveDecode(table[key[len(key)-1]], &refusal{}))
	return where.Position.Line
}

func tomlFault(text string, err error) error {
	where, ok := errors.AsType[toml.ParseError](err)
	if !ok {
		return &Error{Message: fmt.Sprintf("broken TOML: %.200s", err)}
	}
	start := min(max(0, where.Position.Start), len(text))
	start = strings.LastIndexByte(text[:start], '\n') + 1
	line, _, _ := strings.Cut(text[start:], "\n")
	fault := &Error{Field: join("", strings.ToLower(where.LastKey)), Line: 1 + strings.Count(text[:start], "\n")}
	switch {
	case strings.Contains(where.Message, "already"):
		fault.Message = fmt.Sprintf("%.80s is given twice: keep one", strings.TrimSpace(strings.SplitN(line, "=", 2)[0]))
	case holdsSecret.MatchString(line + where.LastKey):
		fault.Message = "broken TOML: put the secret in 'single quotes'" // the parser's own message would quote it
	case commaInNumber.MatchString(line):
		fault.Message = "the comma in this number is ambiguous: use a point for decimals and no thousands separator"
	case unquotedText.MatchString(line), unquotedBits.MatchString(line):
		fault.Message = `text, bits and values with units need quotes, as in "25 MHz"`
	case strings.Contains(line, `\`):
		fault.Message = fmt.Sprintf("broken TOML: %.200s; a path with backslashes needs 'single quotes'", where.Message)
	default:
		fault.Message = fmt.Sprintf("neither a JSON object nor valid TOML: %.200s", where.Message)
	}
	if name, _, found := strings.Cut(line, "="); found && !strings.ContainsAny(name, `"'`) {
		if name = Fold(name); !strings.HasSuffix("."+fault.Field, "."+name) {
			fault.Field = join(fault.Field, name)
		}
	}
	return fault
}
