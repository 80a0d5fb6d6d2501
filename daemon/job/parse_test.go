package job

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
)

const cleanTOML = `name = "Kühlung µ"
[model]
protocol = "sigmaz"
cavity = "25 MHz"
coupling = 1e-1
[time]
total = "0.008 us"
[search]
bits = "0110"
seed = 4096
refine = true
[device]
sample_rate = "1 GS/s"
z_gate = "phase"
off_level = -0.25
on_level = 0.1
`

const cleanJSON = `{"name": "Kühlung µ",
"model": {"protocol": "sigmaz", "cavity": "25 MHz", "coupling": 1e-1},
"time": {"total": "0.008 us"},
"search": {"bits": "0110", "seed": 4096, "refine": true},
"device": {"sample_rate": "1 GS/s", "z_gate": "phase", "off_level": -0.25, "on_level": 0.1}}
`

func TestFilesAsPeopleTypeThem(t *testing.T) {
	want := asJSON(t, mustPlan(t, cleanTOML).Job())
	retyped := [][2]string{
		{"\n", "\r\n"}, {"\n", "\r"}, {" ", "\u00a0"}, {"25 MHz", "25\u202fMHz\u200b"},
		{" us", " µs"}, {" us", "μs"}, {" us", " US"}, {" us", " usec"},
		{"25 MHz", "25MHz"}, {"25 MHz", " 25 mhz "}, {"25 MHz", "2.5E1 MHZ"}, {`"25 MHz"`, "“25 MHz”"},
		{"GS/s", "GSa/s"}, {"GS/s", "GSPS"}, {"GS/s", "gs / s"},
		{"-0.25", "−0.25"}, {"-0.25", `"–0.25"`}, {"-0.25", `"-25 %"`}, {"1e-1", "1e−1"}, {"1e-1", `"0.1"`}, {"1e-1", `".1"`},
		{"model", "Model"}, {"z_gate", "Z-Gate"}, {"sigmaz", "SigmaZ"}, {"sigmaz", "sigma_z"}, {"phase", "PHASE"},
		{"4096", "4096.0"}, {"4096", `"4096"`}, {"4096", "4.096e3"}, {"true", "True"}, {"true", `"true"`},
		{`"0110"`, `"01 10"`}, {`"0110"`, "[0, 1, 1, 0]"}, {`"0110"`, "[false, true, 1.0, 0]"},
	}
	encodings := []encoding.Encoding{
		unicode.UTF8BOM, charmap.Windows1252, unicode.UTF16(unicode.LittleEndian, unicode.UseBOM),
		unicode.UTF16(unicode.BigEndian, unicode.UseBOM), unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM),
	}
	for _, clean := range []string{cleanTOML, cleanJSON} {
		texts := []string{"```\n" + clean + "```\n", strings.Replace(clean, " us", " \xb5s", 1)}
		for _, change := range retyped {
			texts = append(texts, strings.Replace(strings.ReplaceAll(clean, change[0], change[1]), "g\u00a0µ", "g µ", 1))
		}
		for _, e := range encodings {
			text, err := e.NewEncoder().String(strings.NewReplacer(" us", " µs", "\n", "\r\n").Replace(clean))
			if err != nil {
				t.Fatal(err)
			}
			texts = append(texts, text)
		}
		for _, text := range texts {
			if got := asJSON(t, mustPlan(t, text).Job()); got != want || text == clean {
				t.Errorf("%q\ngives %s\nwant  %s", text, got, want)
			}
		}
	}
}

func TestFaultsNameTheirKeyAndLine(t *testing.T) {
	for _, c := range []struct{ text, field, words string }{
		{"[model]\ncouplng = 1", "model.couplng", "line 2: unknown key: did you mean model.coupling?"},
		{"[modle]\ncoupling = 1", "modle", "did you mean model?"},
		{"coupling = 1", "coupling", "model.coupling"},
		{"[model]\nname = 'x'", "model.name", "before any table"},
		{"{\"model\": {\n\"g\": 1}}", "model.g", "line 2: unknown key"},
		{"[model]\n\ncavity = '1,500 MHz'", "model.cavity", "line 3: the comma"},
		{"[model]\ncoupling = 0,1", "model.coupling", "line 2: the comma"},
		{"model = {cavity = '25 mHz'}", "model.cavity", "line 1: \"mHz\" is ambiguous"},
		{"[model]\ncavity = 25 MHz", "model.cavity", "line 2: text, bits and values with units need quotes"},
		{"[model]\ncavity = '2.5×10⁶ Hz'", "model.cavity", "unknown unit"},
		{"[model]\ncavity = '2π × 25 MHz'", "model.cavity", "2π is applied for you"},
		{"[model]\natom = 1\natom = 2", "model.atom", "line 3: atom is given twice"},
		{"[model]\natom = 1\nATOM = 2", "model.atom", "line 3: the key is given twice"},
		{"{\"model\": {\"atom\": 1,\n\"atom\": 2}}", "model.atom", "line 2: the key is given twice"},
		{"{\"model\":\n{\"atom\": NaN}}", "model.atom", "line 2: NaN and Infinity"},
		{`{"model": {"atom": -Infinity}}`, "model.atom", "NaN and Infinity"},
		{"[model]\natom = nan", "model.atom", "line 2: NaN is not a finite number"},
		{"[time]\ntotal = inf", "time.total", "not a finite number"},
		{`{"time": {"total": 1e999}}`, "time.total", "too large"},
		{`{"model": {"atom": true}}`, "model.atom", "not true"},
		{`{"model": 3}`, "model", "a table"},
		{`{"model": {"atom": 1`, "model", "ends before"},
		{`{'model': 1}`, "", "json.dumps"},
		{`{"name": "x",}`, "", "remove the comma"},
		{" \n", "", "empty"},
		{"\nname = '\xcf\xf0\xe8\xe2\xe5\xf2'", "", "line 2: the text is in an unknown code page"},
		{`{} {}`, "", "more text follows"},
		{"not json", "", ""},
		{"[search]\nmethod = 'best'", "search.method", "one of auto, pga"},
		{"[search]\nwidth = 4.5", "search.width", "whole number"},
		{"[search]\nbits = 1101", "search.bits", "in quotes"},
		{"[search]\nbits = 0110", "search.bits", "need quotes"},
		{"[search]\nbits = '012'", "search.bits", "bit 3"},
		{"[search]\nbits = [0, 2]", "search.bits", "bit 2"},
		{"[device]\nprofile = \"C:\\Users\\q.toml\"", "device.profile", "single quotes"},
		{"[sweep]\n'model.atm' = [1]", "sweep.model.atm", `did you mean "model.atom"`},
		{"[sweep]\n'search.method' = ['best']", "sweep.search.method", "line 2: must be one of"},
		{"[sweep]\n'model.atom' = []", "sweep.model.atom", "one value or more"},
		{"[sweep]\n'model.atom' = {from = 1, to = '2 MHz', points = 3}", "sweep.model.atom", "same kind of unit"},
		{"[sweep]\n'model.atom' = {from = 1, to = 2}", "sweep.model.atom", "needs from, to and points"},
		{`{"a":` + strings.Repeat("[", 1<<19), "", "nested too deeply"},
		{"a = " + strings.Repeat("{a=", 1<<18), "", "nested too deeply"},
		{strings.Repeat("a.", 1<<18) + "a = 1", "", "nested too deeply"},
		{strings.Repeat(`"a".`, 1<<17) + "a = 1", "", "nested too deeply"},
		{strings.Repeat("[[a]]\n", 1<<17), "", "more than 5000 keys"},
	} {
		_, err := Parse([]byte(c.text))
		wantError(t, err, InvalidJob, c.field, c.words)
	}
	_, err := Parse([]byte(paperJob + strings.Repeat(" ", 1<<20)))
	wantError(t, err, TooLarge, "", "1.0 MiB")
	_, err = Parse([]byte(`{"search": {"bits": [` + strings.Repeat("1,", 500_000) + `1]}}`))
	wantError(t, err, TooLarge, "", "150000 items")
}

func TestNullLeavesAKeyOut(t *testing.T) {
	j, err := Parse([]byte(`{"name": null, "model": {"atom": null, "coupling": 0.1}, "loss": null, "sweep": {}}`))
	if got := asJSON(t, j); err != nil || got != `{"model":{"coupling":0.1}}` {
		t.Errorf("got %s, %v", got, err)
	}
}

func TestDecodeFileReadsSizesAndDurations(t *testing.T) {
	limits := DefaultLimits()
	if err := DecodeFile([]byte("Memory = '2 GiB'\nwork = '30 d'"), &limits); err != nil {
		t.Fatal(err)
	}
	if limits.Memory != 2<<30 || limits.Work != 720*time.Hour || limits.Steps != 100_000 {
		t.Errorf("got %+v", limits)
	}
	if err := DecodeFile([]byte("work = 30"), &limits); err != nil || limits.Work != 30*time.Second {
		t.Errorf("a bare 30 gives %v, %v", limits.Work, err)
	}
	if err := DecodeFile([]byte("token = 12_secret_"), &limits); err == nil || strings.Contains(err.Error(), "12_") {
		t.Errorf("a broken secret gives %v", err)
	}
}

func TestLoadInlinesADeviceFile(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "job.toml")
	write := func(path, text string) {
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	write(path, physicalJob+"device.profile = 'fridge.toml'\ndevice.rise_time = '2 ns'")
	_, err := Load(path)
	wantError(t, err, InvalidJob, "device.profile", "cannot read")

	write(filepath.Join(dir, "fridge.toml"), "\ufeff[Device]\r\nprofile = 'qblox-qcm'\r\nrise_time = '4ns'\r\non_level = '0.5'")
	j, err := Load(path)
	if got := asJSON(t, j.Device); err != nil || got != `{"profile":"qblox-qcm","on_level":0.5,"rise_time":"2 ns"}` {
		t.Errorf("got %s, %v", got, err)
	}
}

func TestKindOf(t *testing.T) {
	for text, want := range map[string]Kind{
		paperJob: KindJob, "": KindJob, "name = 'x'\n[device]": KindJob, "broken [": KindJob,
		"sample_rate = 1": KindDevice, "[device]\nsample_rate = 1": KindDevice, "workers = 2\n[limits]": KindDaemon,
	} {
		if got := KindOf([]byte(text)); got != want {
			t.Errorf("KindOf(%q) = %s, want %s", text, got, want)
		}
	}
}

// FuzzPlan holds for any bytes that nothing panics, and that a planned job plans to itself.
func FuzzPlan(f *testing.F) {
	f.Add(cleanTOML)
	f.Add(cleanJSON)
	f.Add(paperJob + "loss.atom_t1 = 50\nrobust.cavity = 0.05\nconstraints = {on_steps = 9, min_run = 0.4}\nsearch.width = 8")
	f.Add(physicalJob + "device.profile = 'qblox-qcm'\n[sweep]\n'model.atom' = {from = 1, to = 3, points = 3}\ntime.step = ['1 ns']")
	f.Fuzz(func(t *testing.T, text string) {
		p, err := planned(text)
		if e := AsError(err); e != nil {
			if !e.Refused() || e.Message == "" {
				t.Fatalf("%#v", e)
			}
			return
		}
		first := asJSON(t, p.Job())
		if again := asJSON(t, mustPlan(t, first).Job()); again != first {
			t.Fatalf("%s\nplans to\n%s", first, again)
		}
	})
}
