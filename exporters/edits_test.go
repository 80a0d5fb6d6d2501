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
	"github.com/casimir/casimir/sequencer"
	"github.com/casimir/casimir/sim"
)

// sample uses both lines and the marker.
func sample(t testing.TB) sequencer.Sequence {
	s := cases.Setup(sim.SigmaZ, 1e9)
	s.Device.TriggerMarker, s.Device.OnLevel = 1, 0.5
	return runs(t, s, true, 10, 12, 3, 20)
}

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
	q := sample(t)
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
	q := sample(t)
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

func TestAnEditIsExplained(t *testing.T) {
	q := sample(t)
	for _, c := range []struct{ file, old, edit, want string }{
		{"qblox/sequence.json", "upd_param 9", "upd_param 11", "47 ns, not 45 ns: 2 ns late"},
		{"qblox/sequence.json", "wait_sync 4", "wait_sync 8", "4 ns late"},
		{"qblox/sequence.json", "wait 8", "wait 3", "from 4 to 65535"},
		{"qblox/sequence.json", "wait 8", "wait 65536", "from 4 to 65535"},
		{"qblox/sequence.json", "wait 8", `set_freq 100\nwait 8`, `"set_freq" is not one`},
		{"qblox/sequence.json", "wait 8", strings.Repeat(`nop\n`, 10) + "wait 8", "underrun"},
		{"qblox/sequence.json", "wait 8", "wait 4 wait 4", "the end of the line"},
		{"qblox/sequence.json", "wait 8", "#wait 8", "8 ns early"},
		{"qblox/sequence.json", "16384,0", "16000,0", "goes to level 0.488"},
		{"qblox/sequence.json", "16384,0", "32768,0", "to 32767"},
		{"qblox/sequence.json", "gain 32767,32767", "gain 32767,30000", "goes to level 0.915"},
		{"qblox/sequence.json", `set_awg_offs 0,0\n`, "", "ends at level 0.5"},
		{"qblox/sequence.json", `0,0\nupd_param 4`, `0,0\nwait 4`, "ends at level 0.5"},
		{"qblox/sequence.json", "set_mrk 1", "set_mrk 2", "marker"},
		{"qblox/sequence.json", `stop\n`, "", `"stop"`},
		{"qblox/sequence.json", `"program"`, `"Program"`, `"program" is missing`},
		{"qblox/sequence.json", `"weights":{}`, `"weights":{"a":1}`, "unknown field"},
		{"seqc/program.seqc", "rect(45, 0.5), rect(3, 0)", "rect(46, 0.5), rect(2, 0)", "1 ns late"},
		{"seqc/program.seqc", "rect(22, 0)", "rect(23, 0)", "1 more than a multiple of 16"},
		{"seqc/program.seqc", "playWave", "playZero(32); playWave", "32 ns late"},
		{"seqc/program.seqc", "playWave", "setTrigger(1); playWave", `"setTrigger" is not one`},
		{"seqc/program.seqc", "playWave", "// playWave", "has 0 edges"},
		{"seqc/program.seqc", "1, coupler0, 2, z0", "2, coupler0, 1, z0", "marker"},
		{"qua/program.py", `    play("p0", "z")`, "    align()\n    play(\"p0\", \"z\")", "48 ns late"},
		{"qua/program.py", `    play("p0", "z")`, `play("p0", "z")`, "column 5"},
		{"qua/program.py", `"z")`, `"z", duration=13)`, "stretch"},
		{"qua/program.py", `"z")`, "\"z\")\n    pause()", `"pause" is not one`},
		{"qua/program.py", `{"offset": 0.0}`, `{"offset": 0.0, "delay": 3}`, `"delay"`},
		{"qua/program.py", `{"offset": 0.0}`, `{"offset": 0.01}`, "not at its idle level"},
		{"qua/program.py", `{"offset": None}`, `{"offset": -0.01}`, "not at its idle level"},
		{"qua/program.py", `"delay": 136`, `"delay": 0`, "needs 136"},
		{"qua/program.py", "version = 2", "version = 3", "the version is 3"},
		{"openpulse/program.qasm", "delay[9ns]", "delay[9.5ns]", "9.5 samples"},
		{"openpulse/program.qasm", "delay[9ns]", "delay[8dt]", "1 ns early"},
		{"openpulse/program.qasm", "delay[9ns]", "barrier z, coupler; delay[9ns]", "46 ns late"},
		{"openpulse/program.qasm", "delay[9ns]", "shift_phase(z, 1); delay[9ns]", `"shift_phase" is not one`},
		{"openpulse/program.qasm", "schedule $0;", "schedule $0; schedule $0;", "the end"},
		{"quilt/program.quil", `NONBLOCKING PULSE 0 "ch1"`, `PULSE 0 "ch1"`, "45 ns late"},
		{"quilt/program.quil", `DELAY 0 "ch2" 9`, "FENCE 0\nDELAY 0 \"ch2\" 9", "46 ns late"},
		{"quilt/program.quil", `DELAY 0 "ch2" 9`, "SET-SCALE 0 \"ch2\" 0.5\nDELAY 0 \"ch2\" 9", `"SET-SCALE" is not one`},
		{"quilt/program.quil", "FREQUENCY: 0.0", "FREQUENCY: 1e6", "baseband"},
		{"wfmx/ch1.wfmx", ">1000000000<", ">2000000000<", "2 GS/s, not 1 GS/s"},
		{"wfmx/ch1.wfmx", `"Volts">NaN`, `"Volts">0.5`, "volts"},
		{"wfmx/ch1.wfmx", "Little", "Big   ", "endian"},
		{"wfmx/ch1.wfmx", "2400", "2399", "at least 2400"},
		{"wfmx/ch1.wfmx", "schedule", "schedules", "offset"},
		{"vcd/schedule.vcd", "#11\n", "#12\n", "1 ns late"},
		{"vcd/schedule.vcd", "#11\n0z", "#11\nxz", "0 or 1"},
		{"vcd/schedule.vcd", "1 ns", "1 us", "late"},
		{"schedule/schedule.json", `"total": 4.5e-8`, `"total": 4.6e-8`, "ends at 46 ns, not 45 ns"},
		{"schedule/schedule.json", `"on": false`, `"on": true`, "ends at level 0.5"},
		{"csv/samples.csv", "\n9e-09,0.5,1\n", "\n9e-09,0.5,0\n", "1 ns late"},
		{"csv/samples.csv", "\n9e-09,0.5,1\n", "\n", "line 11: the time is 10 ns, but this row is the sample at 9 ns"},
		{"csv/samples.csv", "\n9e-09,0.5,1\n", "\n9e-09,0.5,NaN\n", `line 11: column z: "NaN" is not a number`},
		{"csv/samples.csv", "\n9e-09,0.5,1\n", "\n9e-09,0,5,1\n", "decimal commas"},
	} {
		format := path.Dir(c.file)
		files := export(t, format, q)
		if !bytes.Contains(files[c.file].Data, []byte(c.old)) {
			t.Fatalf("%s has no %q", c.file, c.old)
		}
		edited := bytes.Replace(files[c.file].Data, []byte(c.old), []byte(c.edit), 1)
		if _, err := verify(format, q, with(files, c.file, edited)); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s with %q: got %v, want %q", c.file, c.edit, err, c.want)
		}
	}
}

func TestTextSavedOnWindowsStillReads(t *testing.T) {
	q := sample(t)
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
