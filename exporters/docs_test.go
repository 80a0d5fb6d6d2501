package exporters_test

import (
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/casimir/casimir/exporters/internal/cases"
	"github.com/casimir/casimir/sim"
)

// codeBlocks returns the language and the text of each code block in a format's section of the manual.
func codeBlocks(t *testing.T, format string) [][]string {
	page, err := os.ReadFile("../docs/formats.md")
	if err != nil {
		t.Fatal(err)
	}
	_, section, found := strings.Cut(string(page), "\n## "+format+"\n")
	if !found {
		t.Fatal("docs/formats.md has no section for the format")
	}
	section, _, _ = strings.Cut(section, "\n## ")
	return regexp.MustCompile("(?s)```(\\w*)\n(.*?)```").FindAllStringSubmatch(section, -1)
}

func TestTheManualShowsWhatIsWritten(t *testing.T) {
	eachFormat(t, func(t *testing.T, format string) {
		s, runs := cases.Setup(sim.Switch, 1e9), []int{20, 10, 10}
		s.Device.OnLevel, s.Device.TriggerMarker = 0.5, 1
		switch format {
		case "seqc":
			s.Device.SampleRate, runs = 2.4e9, []int{48, 24, 24}
		case "csv":
			s.Device.OnLevel, runs = 1, []int{2}
		}
		files, all := export(t, format, cases.Runs(t, s, true, runs...)), ""
		for _, file := range files {
			all += strings.NewReplacer(`\n`, "\n", "    ", "").Replace(string(file.Data))
		}
		for _, block := range codeBlocks(t, format) {
			switch language, text := block[1], block[2]; language {
			case "json": // set out more tightly than the file
			case "python":
				if name := format + "/load.py"; files[name] == nil || !strings.Contains(text, `runpy.run_path("`+name+`")["load"](`) {
					t.Errorf("this does not call the export's load.py:\n%s", text)
				}
			default:
				if !strings.Contains(all, text) {
					t.Errorf("the export does not have\n%s", text)
				}
			}
		}
	})
}
