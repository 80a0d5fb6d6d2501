package exporters_test

import (
	"bytes"
	"fmt"
	"maps"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"golang.org/x/text/encoding/unicode"

	"github.com/casimir/casimir/exporters/internal/cases"
)

func with(files fstest.MapFS, name string, data []byte) fstest.MapFS {
	edited := maps.Clone(files)
	edited[name] = &fstest.MapFile{Data: data}
	return edited
}

// isNote reports whether a file is for the person who loads the export, and not read back.
func isNote(name string) bool {
	return path.Base(name) == "load.py" || path.Base(name) == "settings.txt"
}

// harmless matches the lines of a format in which a number may change, or which may go, and the same is played.
func harmless(format string) *regexp.Regexp {
	return regexp.MustCompile(`^\s*$|^(#|//) |` + map[string]string{
		"schedule":  `"name"`,
		"csv":       `^4.5e-08,0,0`,
		"qblox":     `"program":"# |^upd_param 4$|^set_awg_gain`,
		"seqc":      `^$`,
		"qua":       `align\(\)$|^version`,
		"openpulse": `delay\[(1|20)ns\] (coupler|trigger|z);`,
		"quilt":     `INITIAL-FREQUENCY|^DELAY 0 "(ch1|marker1)" 1e-09|^DELAY 0 "ch2" 2e-08`,
		"vcd":       `^\$(comment|scope|upscope)|^#(0|46)$`,
	}[format])
}

// Every digit of every text format is changed in turn, and every line removed.
func TestEveryEditThatMattersIsNoticed(t *testing.T) {
	q := cases.Sample(t)
	for _, format := range []string{"schedule", "csv", "qblox", "seqc", "qua", "openpulse", "quilt", "vcd"} {
		files, mayPass := export(t, format, q), harmless(format)
		for name, file := range files {
			if isNote(name) {
				continue
			}
			separator := map[bool]string{true: `\n`, false: "\n"}[format == "qblox"]
			lines := strings.Split(string(file.Data), separator)
			for i, line := range lines {
				for _, edit := range editsOf(line) {
					text := strings.Join(slices.Concat(lines[:i], edit, lines[i+1:]), separator)
					if _, err := verify(format, q, with(files, name, []byte(text))); err == nil && !mayPass.MatchString(line) {
						t.Errorf("%s: %q became %q unnoticed", name, line, edit)
					}
				}
			}
		}
	}
}

// editsOf leaves out digits that only a DAC of more than 16 bits would tell apart.
func editsOf(line string) [][]string {
	edits := [][]string{nil}
	for _, span := range regexp.MustCompile(`\d+`).FindAllStringIndex(line, -1) {
		for i := span[0]; i < min(span[1], span[0]+4); i++ {
			edits = append(edits, []string{fmt.Sprint(line[:i], (line[i]-'0'+1)%10, line[i+1:])})
		}
	}
	return edits
}

func TestEveryChangedSampleIsNoticed(t *testing.T) {
	q := cases.Sample(t)
	for _, format := range []string{"wfmx", "keysight"} {
		files := export(t, format, q)
		for name, file := range files {
			if isNote(name) {
				continue
			}
			_, payload, found := bytes.Cut(file.Data, []byte("</DataFile>"))
			if !found {
				payload = file.Data
			}
			// Bit 0 of a byte is a marker or a step of the sample; in float32 take the exponent's.
			for i := range payload {
				if format == "wfmx" && (i%97 != 3 || i%4 != 3 && i < 9600) {
					continue
				}
				data := bytes.Clone(file.Data)
				data[len(data)-len(payload)+i] ^= map[bool]byte{true: 0x3f, false: 1}[format == "wfmx"]
				if _, err := verify(format, q, with(files, name, data)); err == nil {
					t.Errorf("%s: byte %d changed unnoticed", name, i)
				}
			}
			for _, data := range [][]byte{file.Data[:len(file.Data)-1], file.Data[:len(file.Data)-4], slices.Repeat(file.Data, 2), nil} {
				if _, err := verify(format, q, with(files, name, data)); err == nil {
					t.Errorf("%s: %d bytes in place of %d went unnoticed", name, len(data), len(file.Data))
				}
			}
		}
	}
}

func TestTextSavedOnWindowsStillReads(t *testing.T) {
	q := cases.Sample(t)
	for _, format := range []string{"schedule", "csv", "qblox", "seqc", "qua", "openpulse", "quilt", "vcd"} {
		files := export(t, format, q)
		for name, file := range files {
			crlf := bytes.ReplaceAll(file.Data, []byte("\n"), []byte("\r\n"))
			wide, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().Bytes(crlf)
			unmarked, _ := unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM).NewEncoder().Bytes(crlf)
			for i, data := range [][]byte{crlf, append([]byte("\ufeff"), crlf...), wide, unmarked} {
				if _, err := verify(format, q, with(files, name, data)); err != nil {
					t.Errorf("%s, form %d: %v", name, i, err)
				}
			}
		}
	}
}
