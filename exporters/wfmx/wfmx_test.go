package wfmx_test

import (
	"strings"
	"testing"

	"github.com/casimir/casimir/exporters"
	"github.com/casimir/casimir/exporters/internal/cases"
	"github.com/casimir/casimir/sim"
)

func TestAnEditIsExplained(t *testing.T) {
	cases.CheckEdits(t, "wfmx", [][3]string{
		{">1000000000<", ">2000000000<", "2 GS/s, not 1 GS/s"},
		{`"Volts">NaN`, `"Volts">0.5`, "volts"},
		{"Little", "Big   ", "endian"},
		{"2400", "2399", "at least 2400"},
		{"schedule", "schedules", "offset"},
	})
}

func TestATektronixPlaysWithTheBitsThatItsMarkerLeaves(t *testing.T) {
	for _, c := range []struct {
		rate            float64
		dacBits, marker int
		want            string
	}{
		{1e9, 0, 0, "16"}, {1e9, 15, 1, "15"}, {1e9, 15, 0, "15"}, {1e9, 0, 4, "12"}, {1e9, 8, 1, "12"}, {25e9, 0, 2, "8"}, {25e9, 9, 1, "9"},
	} {
		s := cases.Setup(sim.Switch, c.rate)
		s.Device.Format, s.Device.DACBits, s.Device.TriggerMarker = "wfmx", c.dacBits, c.marker
		if files, err := exporters.Write("wfmx", cases.Runs(t, s, true, 10)); err != nil || !strings.Contains(string(files[1].Data), `"bits": `+c.want+"}") {
			t.Errorf("%+v: load.py sets other bits, or %v", c, err)
		}
	}
}
