package document

import (
	"fmt"
	"regexp"
	"strings"
	"unicode/utf8"

	"github.com/casimir/casimir/daemon/job/internal/units"
	"github.com/casimir/casimir/internal/text"
)

// The TOML parser's time and memory grow with the square of the depth, so both
// brackets and the parts of a dotted key are counted before it runs.
const maxDepth = 12

// maxListItems lets the longest job give its bits as a list, and keeps a megabyte of commas from taking seconds.
const maxListItems = 150_000

// Western text never has this many accented letters in a row, and text in other scripts nearly always has.
var foreignText = regexp.MustCompile(`(?m)^[^#\n]*[^\x00-\x7f]{4}`)

var codeFence = regexp.MustCompile("\\A\\s*```\\w*((?s:.*))```\\s*\\z")

// decodeText gives UTF-8 with \n line ends, and with no byte-order mark or Markdown fence.
func decodeText(data []byte) (string, error) {
	decoded, guessed := text.Decode(data)
	if guessed {
		if at := foreignText.FindStringIndex(decoded); at != nil {
			return "", &Error{Line: 1 + strings.Count(decoded[:at[0]], "\n"), Message: "the text is in an unknown code page: save the file as UTF-8"}
		}
	}
	if fenced := codeFence.FindStringSubmatch(decoded); fenced != nil {
		return fenced[1], nil
	}
	return decoded, nil
}

// tidy undoes typesetting outside strings and comments, and refuses deep nesting and endless lists. Lines keep their numbers.
func tidy(text string, isJSON bool) (string, error) {
	var out strings.Builder
	out.Grow(len(text))
	depth, dots, commas := 0, 0, 0
	for text != "" {
		if kept, length := verbatim(text, isJSON); length > 0 {
			out.WriteString(kept)
			text = text[length:]
			continue
		}
		r, size := utf8.DecodeRuneInString(text)
		text = text[size:]
		switch r = units.Plain(r); r {
		case -1:
			continue
		case '[', '{':
			depth++
		case ']', '}':
			depth = max(0, depth-1)
		case '.':
			dots++
		case ',':
			dots, commas = 0, commas+1
		case '\n', '=', ':':
			dots = 0
		}
		if commas > maxListItems {
			return "", &Error{TooLarge: true, Message: fmt.Sprintf("the document's lists have more than %d items: give long bits as a string, and a table fewer rows", maxListItems)}
		}
		if depth > maxDepth || dots > maxDepth {
			return "", &Error{Line: 1 + strings.Count(out.String(), "\n"), Message: "the document is nested too deeply: no key is more than four levels down"}
		}
		out.WriteRune(r)
	}
	return out.String(), nil
}

// verbatim takes the string, comment or capitalised truth value that text starts with, if any.
func verbatim(text string, isJSON bool) (kept string, length int) {
	switch c := text[0]; {
	case c == '"' || c == '\'' && !isJSON:
		length = stringLength(text, isJSON)
		return text[:length], length
	case c == '#' && !isJSON:
		comment, _, _ := strings.Cut(text, "\n")
		return comment, len(comment)
	case c == 'T' || c == 'F':
		for _, word := range []string{"true", "false"} {
			if len(text) >= len(word) && strings.EqualFold(text[:len(word)], word) {
				return word, len(word)
			}
		}
	case strings.HasPrefix(text, "“"), strings.HasPrefix(text, "„"):
		const width = len("“")
		if end := strings.IndexAny(text[width:], "”“„\"\\\n"); end >= 0 && text[width+end] >= utf8.RuneSelf {
			return `"` + text[width:width+end] + `"`, end + 2*width
		}
	}
	return "", 0
}

// stringLength measures the quoted string that text starts with. An unclosed one ends with its line.
func stringLength(text string, isJSON bool) int {
	quote := text[:1]
	if triple := strings.Repeat(quote, 3); !isJSON && strings.HasPrefix(text, triple) {
		quote = triple
	}
	for i := len(quote); i < len(text); i++ {
		switch {
		case text[i] == '\\' && quote[0] == '"':
			i++
		case text[i] == '\n' && len(quote) == 1:
			return i
		case strings.HasPrefix(text[i:], quote):
			end := i + len(quote)
			// TOML lets a multi-line string end in quotes of its own.
			for len(quote) == 3 && end < len(text) && text[end] == quote[0] {
				end++
			}
			return end
		}
	}
	return len(text)
}
