// Package console prints for people and for scripts. Names, paths and messages
// come from users, so everything printed here is first made harmless to a terminal.
package console

import (
	"encoding/json"
	"fmt"
	"io"
	"strconv"
	"strings"
	"text/tabwriter"
	"unicode"
	"unicode/utf16"
)

// Console is a command's two outputs.
type Console struct {
	Out io.Writer // what the command was asked for
	Err io.Writer // progress, notes and errors
}

// Line prints one line on Out.
func (c Console) Line(format string, args ...any) {
	fmt.Fprintln(c.Out, Safe(fmt.Sprintf(format, args...)))
}

// Note prints one line on Err.
func (c Console) Note(format string, args ...any) {
	fmt.Fprintln(c.Err, Safe(fmt.Sprintf(format, args...)))
}

// Table prints rows in aligned columns on Out.
func (c Console) Table(rows [][]string) error {
	w := tabwriter.NewWriter(c.Out, 0, 0, 2, ' ', 0)
	for _, row := range rows {
		cells := make([]string, len(row))
		for i, cell := range row {
			cells[i] = Safe(cell)
		}
		fmt.Fprintln(w, strings.TrimRight(strings.Join(cells, "\t"), "\t"))
	}
	return w.Flush()
}

// JSON prints a value as one line on Out.
func (c Console) JSON(value any) error {
	data, err := json.Marshal(value)
	if err != nil {
		return err
	}
	// Marshal leaves DEL, the C1 controls and the bidirectional overrides as they are.
	line := escape(string(data), func(r rune) string {
		var escaped string
		for _, unit := range utf16.AppendRune(nil, r) {
			escaped += fmt.Sprintf(`\u%04x`, unit)
		}
		return escaped
	})
	_, err = fmt.Fprintln(c.Out, line)
	return err
}

// Safe spells out, as \n or \x1b, each character that would move the cursor,
// start an escape sequence or reorder the line.
func Safe(text string) string {
	return escape(text, func(r rune) string { return strings.Trim(strconv.QuoteRune(r), "'") })
}

func escape(text string, spell func(rune) string) string {
	var b strings.Builder
	b.Grow(len(text))
	for _, r := range text { // a byte that is not UTF-8 becomes U+FFFD
		if unicode.IsControl(r) || r > unicode.MaxLatin1 && unicode.In(r, unicode.Bidi_Control, unicode.Zl, unicode.Zp) {
			b.WriteString(spell(r))
		} else {
			b.WriteRune(r)
		}
	}
	return b.String()
}

// Shorten cuts text to at most n characters, the last an ellipsis.
func Shorten(text string, n int) string {
	if runes := []rune(text); len(runes) > n {
		return string(runes[:n-1]) + "…"
	}
	return text
}
