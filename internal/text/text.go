// Package text decodes files that people have typed, or saved again with an editor or a spreadsheet.
package text

import (
	"bytes"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// Decode returns valid UTF-8 with "\n" line ends, and with no byte-order mark or
// end-of-file padding. Lines keep their numbers. The data may be UTF-8, UTF-16 or
// UTF-32. Bytes that are none of these are taken for Windows-1252, and guessed is then true.
func Decode(data []byte) (text string, guessed bool) {
	if from := wideEncoding(data); from != nil {
		data, _ = from.NewDecoder().Bytes(data) // these decoders replace what they cannot read
	}
	text = strings.ReplaceAll(strings.ReplaceAll(string(data), "\r\n", "\n"), "\r", "\n")
	if guessed = !utf8.ValidString(text); guessed {
		text = fromWindows1252(text)
	}
	return strings.TrimRight(strings.TrimLeft(text, "\ufeff"), "\x00\x1a"), guessed
}

// wideEncoding is nil for UTF-8 and code pages. Our files start with an ASCII
// character, so a zero among the first two bytes shows UTF-16 that has no mark.
func wideEncoding(data []byte) encoding.Encoding {
	starts := func(mark string) bool { return bytes.HasPrefix(data, []byte(mark)) }
	switch {
	case starts("\xff\xfe\x00\x00"), starts("\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case starts("\xff\xfe"), len(data) > 1 && data[1] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case starts("\xfe\xff"), starts("\x00"):
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	}
	return nil
}

// fromWindows1252 keeps what is UTF-8 already, since two editors may have saved one file.
func fromWindows1252(text string) string {
	var out strings.Builder
	for i, r := range text {
		if r == utf8.RuneError && !strings.HasPrefix(text[i:], "\ufffd") {
			r = charmap.Windows1252.DecodeByte(text[i])
		}
		out.WriteRune(r)
	}
	return out.String()
}
