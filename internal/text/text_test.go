package text_test

import (
	"testing"

	"github.com/casimir/casimir/internal/text"
)

func TestDecode(t *testing.T) {
	for name, c := range map[string]struct {
		data, want string
		guessed    bool
	}{
		"empty":                {"", "", false},
		"UTF-8":                {"aµ\n", "aµ\n", false},
		"byte-order mark":      {"\ufeffaµ\r\n", "aµ\n", false},
		"old Macintosh":        {"a\r\rb", "a\n\nb", false},
		"end-of-file padding":  {"a\n\x1a\x00", "a\n", false},
		"UTF-16":               {"\xff\xfea\x00\xb5\x00\r\x00\n\x00", "aµ\n", false},
		"UTF-16, big-endian":   {"\xfe\xff\x00a\x00\xb5", "aµ", false},
		"UTF-16 with no mark":  {"a\x00\xb5\x00", "aµ", false},
		"the same, big-endian": {"\x00a\x00\xb5", "aµ", false},
		"UTF-32":               {"\xff\xfe\x00\x00a\x00\x00\x00", "a", false},
		"Windows-1252":         {"a\xb5\x96", "aµ–", true},
		"saved by two editors": {"aµ\xb5\ufffd", "aµµ\ufffd", true},
	} {
		if got, guessed := text.Decode([]byte(c.data)); got != c.want || guessed != c.guessed {
			t.Errorf("%s: got %q, %t; want %q, %t", name, got, guessed, c.want, c.guessed)
		}
	}
}
