package tables

import (
	"bytes"
	"compress/gzip"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"strings"
	"testing"
	"unicode/utf16"

	"github.com/casimir/casimir/daemon/job/internal/document"
)

func decode(kind, value string) (Table, error) {
	root, err := document.Parse([]byte("table = " + value))
	if err != nil {
		return Table{}, err
	}
	t, err := Decode(root.Items[0], reflect.StructTag(`table:"`+kind+`"`))
	read, _ := t.(Table)
	return read, err
}

// read takes options as they would stand beside the key file.
func read(kind, file, options string) (Table, error) {
	t, err := decode(kind, `{ file = "t.csv"`+options+` }`)
	if err != nil {
		return t, err
	}
	return kinds[kind].ReadFile([]byte(file), t)
}

func utf16File(text string) string {
	data := []byte{0xff, 0xfe}
	for _, code := range utf16.Encode([]rune(text)) {
		data = append(data, byte(code), byte(code>>8))
	}
	return string(data)
}

var curve = map[string][]string{"level": {"-0.1", "0", "0.25"}, "coupling": {"-0.5 MHz", "0 MHz", "1.125 MHz"}}

func TestEachWayOfSavingGivesTheSameCurve(t *testing.T) {
	const rows = "-0.1,-0.5\n0,0\n0.25,1.125\n"
	for name, c := range map[string]struct{ file, options string }{
		"plain":             {file: "level,coupling_MHz\n" + rows},
		"brackets":          {file: "Level,Coupling [MHz]\r\n" + rows},
		"over two pi":       {file: "level (a.u.),g/2π (MHz)\n" + rows},
		"full width":        {file: "level,coupling（MHz）\n－０．１,-0.5\n0,0\n0.25,1.125\n"},
		"slash":             {file: "level,g / MHz\n" + rows},
		"in":                {file: "level,coupling in MHz\n" + rows},
		"units row":         {file: "level,coupling\n,MHz\n" + rows},
		"units in cells":    {file: "level,coupling\n-10%,-0.5 MHz\n0%,0MHz\n25 %,1.125 MHz\n"},
		"percent":           {file: "level (%),coupling_mhz\n-10,-0.5\n0,0\n25,1.125\n"},
		"decimal commas":    {file: "level;coupling (MHz)\n-0,1;-0,5\n0;0\n0,25;1,125"},
		"quoted commas":     {file: "\"level\",\"coupling\n(MHz)\"\n\"-0,1\",\"-0,5\"\n0,0\n\"0,25\",\"1,125\""},
		"spaces":            {file: "level  coupling (MHz)\n -0,1  -0,5\n 0  0\n 0,25  1,125\n"},
		"numpy":             {file: "# cooldown 7\n# level coupling_MHz\n-1.0e-01 -5.0e-01\n0.0e+00 0.0e+00\n2.5e-01 1.125e+00\n"},
		"pandas":            {file: ",level,coupling_MHz\n0,-0.1,-0.5\n1,0,0\n2,0.25,1.125\n"},
		"utf-16 and tabs":   {file: utf16File("level\tcoupling_MHz\r\n−0.1\t−0.5\r\n0\t0\r\n0.25\t1.125\r\n")},
		"title and notes":   {file: "sep=,\nCoupler 3, level sweep\nAverages,1000\n\nlevel,coupling_MHz\n,\n-0.1,-0.5\n# again\nlevel,coupling_MHz\n0,0\n0.25,1.125 # good\n\nEnd of data\n"},
		"more, in disorder": {file: "note,coupling_MHz,error_MHz,level,atom_shift_MHz\n\"a, b\",1.125,0.1,0.25,\n,-0.5,,-0.1,\nrun 2,0,0.1,0,\n"},
		"no header":         {file: rows, options: `, units = { coupling = "MHz" }`},
		"other names":       {file: "flux,J (MHz)\n" + rows},
		"named":             {file: "a,b,c\n7,-0.5,-0.1\n7,0,0\n7,1.125,0.25\n", options: `, columns = { level = "c", coupling = 2 }, units = { coupling = "MHz" }`},
	} {
		if got, err := read("coupler_curve", c.file, c.options); err != nil || !reflect.DeepEqual(got, Table{Columns: curve}) {
			t.Errorf("%s: got %v, %v", name, got, err)
		}
	}
}

func packed(file string) string {
	var data bytes.Buffer
	w := gzip.NewWriter(&data)
	_, _ = w.Write([]byte(file))
	_ = w.Close()
	return fmt.Sprintf(`{ file = "t.csv", gzip = %q }`, base64.StdEncoding.EncodeToString(data.Bytes()))
}

func TestInlineAndPackedTablesGiveTheSameCurve(t *testing.T) {
	for _, value := range []string{
		`{ level = [0.25, 0, -0.1], coupling = ["1.125 MHz", "0 MHz", "-0.5 MHz"] }`,
		`{ level = [-0.1, 0, 0.25], coupling_MHz = [-0.5, 0, 1.125] }`,
		`{ level = [-0.1, 0, 0.25], coupling = [-0.5, 0, 1.125], units = { coupling = "MHz" } }`,
		packed("level,coupling_MHz\n-0.1,-0.5\n0,0\n0.25,1.125\n"),
	} {
		got, err := decode("coupler_curve", value)
		written, _ := json.Marshal(got)
		if want := `{"coupling":["-0.5 MHz","0 MHz","1.125 MHz"],"level":[-0.1,0,0.25]}`; err != nil || string(written) != want {
			t.Errorf("%s: got %s, %v", value, written, err)
		}
	}
}

func TestATracesTimesAreReadInAnyUnit(t *testing.T) {
	for header, format := range map[string]string{
		"time_ns,step_response,detuning_GHz\n": "%d,0.9,-0.3\n",
		"Time (\xb5s);Voltage (V)\n":           "0,00%d;0,9\n",
		"x-axis,1\nsecond,Volt\n":              "+%d.0E-09,+900E-03\n",
		"t [ps],CH1 [mV]\n":                    "\"%d,000\",0.9\n",
		"Record Length,8\nTIME (s),CH1\n":      "%de-009,0.9 \n",
	} {
		file := header
		for i := range 8 {
			file += fmt.Sprintf(format, i+1)
		}
		got, err := read("step_response", file, "")
		if err != nil || got.Rows() != 8 || math.Abs(got.Floats("time")[7]/8e-9-1) > 1e-12 || got.Floats("response")[0] != 0.9 {
			t.Errorf("%q: got %v, %v", header, got, err)
		}
	}
}

func TestBitsStayText(t *testing.T) {
	for _, file := range []string{
		"probe,bits,atom_excitation,shots,photons,sigma\n0,b0110,0.25,4000,,\n1,b101,0.5,4000,,\n",
		"bits;atom_excitation;shots\n'0110;25 %;4.000\n=\"101\";50,0%;4.000\n",
		"bits,atom_excitation,shots\n0110,0.25,\"4,000\"\n101,0.5,\"4,000\"\n",
	} {
		got, err := read("data", file, "")
		written, _ := json.Marshal(got)
		if want := `{"atom_excitation":[0.25,0.5],"bits":["0110","101"],"shots":[4000,4000]}`; err != nil || string(written) != want {
			t.Errorf("%q: got %s, %v", file, written, err)
		}
	}
}

func TestUnmarkedBitsPassWhereNoSpreadsheetCanHaveWrittenThem(t *testing.T) {
	const long = "11010110101101100001"
	got, err := read("data", "probe,bits,photons,sigma,expected\n0,101,0.1,0.01,0.1\n1,"+long+",0.2,0.01,0.2\n", "")
	if err != nil || !reflect.DeepEqual(got.Texts("bits"), []string{"101", long}) {
		t.Errorf("got %v, %v", got, err)
	}
}

func TestABadFileNamesItsLineAndTheFix(t *testing.T) {
	const curve, data = "level,coupling_MHz\n", "bits,atom_excitation,shots\n"
	for _, c := range []struct{ kind, file, options, want string }{
		{"coupler_curve", curve + "0,0\n0.2,1\n\n0.20,2\n", "", "line 5 repeats the level 0.2 of line 3"},
		{"coupler_curve", curve + "0,\n0.2,1\n0.3,2\n", "", "line 2, column coupling: the cell is empty"},
		{"coupler_curve", curve + "0,0\n0.2,1\n0.3\n", "", "line 4, column coupling: the cell is empty"},
		{"coupler_curve", curve + "n/a,0\n0.2,1\n0.3,2\n", "", `line 2, column level: "n/a" is not a number`},
		{"coupler_curve", curve + "#N/A,0\n0.2,1\n0.3,2\n", "", `line 2, column level: "#N/A" is not a number`},
		{"coupler_curve", curve + "0,0\n0.2,NaN\n", "", `line 3, column coupling: "NaN" is not a number`},
		{"coupler_curve", curve + "0,0\n0.2,1 ns\n", "", "wrong kind of unit"},
		{"coupler_curve", curve + "0,0\n40,1\n", "", "line 3, column level: 40 is out of range"},
		{"coupler_curve", curve + "0,0\n0,2,1,5\n", "", "line 3 has more numbers than the table has columns"},
		{"coupler_curve", curve + "0,0\n", "", "needs 2 rows at least"},
		{"coupler_curve", curve, "", "no rows"},
		{"coupler_curve", "", "", "no rows"},
		{"coupler_curve", "PK\x03\x04", "", "save the sheet as CSV"},
		{"coupler_curve", "level;coupling_MHz\n0;1,125\n1;2,250\n", "", "may mark decimals or thousands"},
		{"coupler_curve", curve + "0,0\n1,1\n", `, units = { coupling = "GHz" }`, "the header says MHz"},
		{"coupler_curve", "level (Φ0),g_MHz\n0,0\n1,1\n", "", `"Φ0" is no unit for it`},
		{"coupler_curve", "level,g_MHz,g_GHz\n0,0,0\n1,1,1\n", "", `both "g_MHz" and "g_GHz"`},
		{"coupler_curve", "level,g_MHz,Stark shift (MHz)\n0,0,0\n1,1,1\n", "", `"Stark shift (MHz)" is none of`},
		{"coupler_curve", "0,0,0\n1,1,1\n", "", `columns = { level = 1, coupling = 2 }`},
		{"coupler_curve", curve + "0,0\n1,1\n", `, columns = { level = "flux" }`, `there is no column "flux"`},
		{"step_response", "time_ns,detuning_GHz\n1,1\n2,1\n", "", "which column is response"},
		{"step_response", "time_ns,CH1,CH2\n1,1,1\n2,1,1\n", "", "which column is response"},
		{"step_response", "time_ns,response\n1,1\n2,9.9e37\n", "", "line 3, column response"},
		{"data", data + "b01,25,100\n", "", "line 2, column atom_excitation: 25 is out of range"},
		{"data", data + "b01,0.2,0.5\n", "", "0.5 is no count"},
		{"data", data + "b01,0.2,100\nb11,,\n", "", "line 3, column atom_excitation: the cell is empty"},
		{"data", data + "b01,,\nb11,,\nb10,0.2,100\n", "", "line 2, column atom_excitation: the cell is empty"},
		{"data", data + "b01,0.2,100\n1.10011E+21,0.2,100\n", "", "line 3, column bits: \"1.10011E+21\" has been turned into a number"},
		{"data", data + "1101,0.2,100\n110,0.2,100\n", "", "line 3, column bits: \"110\" may have lost"},
		{"data", data + "11010110101101100000,0.2,100\n", "", "may have lost"},
		{"data", data + "b012,0.2,100\n", "", "not a string of 0 and 1"},
		{"data", data + "b01,,\n", "", "there are no measurements"},
		{"data", "probe," + data + "0,b01,,\n", "", "there are no measurements"},
		{"data", "bits,photons\nb01,0.2\n", "", "needs a column sigma"},
	} {
		if _, err := read(c.kind, c.file, c.options); err == nil || !strings.Contains(err.Error(), c.want) || !strings.HasPrefix(err.Error(), `in "t.csv": `) {
			t.Errorf("%q: got %v, want %q", c.file, err, c.want)
		}
	}
}

func TestABadInlineTableNamesItsRow(t *testing.T) {
	for value, want := range map[string]string{
		`{ level = [0, 0.1], coupling = [0] }`:                        "level has 2 values and coupling has 1",
		`{ level = [0, 0], coupling = [0, 1] }`:                       "row 2 repeats the level 0 of row 1",
		`{ level = [0, nan], coupling = [0, 1] }`:                     "row 2, column level",
		`{ level = [0, 1], coupling = [2, "1 MHz"] }`:                 `row 1, column coupling: "2" has no unit`,
		`{ level = [0, 1], coupling = [0, 1], atom_shft = [0, 1] }`:   `"atom_shft" is none of`,
		`{ level = [0, 1], coupling = [0, 1], file = "a.csv" }`:       "not both",
		`{ file = "a.csv", units = { time = "ns" } }`:                 `unknown key "time"`,
		`{ file = "a.csv", unit = "MHz" }`:                            "a table has file, columns and units",
		`{ gzip = "AAAA" }`:                                           "in gzip and then base64",
		`[[0, 0], [1, 1]]`:                                            "the path of a CSV file, or columns",
		`{ level = [0, 1], coupling = [0, 1], atom_shift = [[], []]}`: "row 1",
	} {
		if _, err := decode("coupler_curve", value); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", value, err, want)
		}
	}
	if _, err := decode("data", `{ bits = [110], photons = [1], sigma = [1] }`); err == nil || !strings.Contains(err.Error(), "row 1: bits must be in quotes") {
		t.Errorf("bits as a number: got %v", err)
	}
}

func TestAHugeTableNamesTheLimit(t *testing.T) {
	for _, rows := range []int{20_001, 1_000_000, 3_000_000} {
		if _, err := decode("step_response", packed("time_ns,response\n"+strings.Repeat("1,1\n", rows))); !errors.Is(err, document.ErrTooLarge) || !strings.Contains(err.Error(), "20000 rows") {
			t.Errorf("%d rows: got %v", rows, err)
		}
	}
}

// Whatever is read must read back the same, since a job passes through JSON on its way to a daemon.
func TestJumbledFilesAreRefusedOrReadBackTheSame(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	pieces := []string{"\n", "\n", ",", ";", " ", "\t", "\"", "#", "0", "1", "0.5", "-", "e9", "%", "(", "b01", "MHz", "level", "é", "'"}
	for kind, clean := range map[string]string{
		"coupler_curve": "level,coupling_MHz\n-0.1,-0.5\n0,0\n0.25,1.125\n",
		"data":          "bits,photons,sigma\nb01,0.5,0.1\nb10,0.25,0.1\n",
	} {
		for range 1500 {
			file := clean
			for range 1 + random.IntN(6) {
				at := random.IntN(len(file))
				file = file[:at] + pieces[random.IntN(len(pieces))] + file[min(len(file), at+random.IntN(3)):]
			}
			got, err := kinds[kind].ReadFile([]byte(file), Table{})
			if err != nil {
				continue
			}
			written, _ := json.Marshal(got)
			root, _ := document.Parse(written)
			if again, err := Decode(root, reflect.StructTag(`table:"`+kind+`"`)); err != nil || !reflect.DeepEqual(again, got) {
				t.Errorf("%q gives %s, and that gives %v, %v", file, written, again, err)
			}
		}
	}
}
