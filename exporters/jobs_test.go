package exporters_test

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/casimir/casimir/daemon/job"
)

// runJob returns the result's warnings and all its files as one text.
func runJob(t *testing.T, j job.Job) (string, error) {
	plan, err := job.Site{}.Plan(j)
	if err != nil {
		return "", err
	}
	out, err := plan.Run(t.Context(), job.Options{})
	if err != nil {
		return "", err
	}
	text := strings.Join(out.Result.Warnings, "\n")
	for _, file := range out.Files {
		text += string(file.Data)
	}
	return text, nil
}

// Where a job is refused, the test follows the advice, which must then work.
func TestJobsThatAnInstrumentCouldPlayWrongly(t *testing.T) {
	for name, c := range map[string]struct {
		advice string
		follow func(*job.Device)
		want   string
	}{
		"opx-marker":      {want: `"delay": 136`},
		"off-level-twice": {want: "set no offset for that level"},
		"m8195a-loops":    {`use sample_rate = "32 GS/s"`, func(d *job.Device) { d.SampleRate = "32 GS/s" }, "divider at 2\nMemory: extended"},
		"marker-bits":     {"set dac_bits = 12", func(d *job.Device) { d.DACBits = new(12) }, `"marker": 4, "sample_rate": 2500000000, "bits": 12}`},
	} {
		j, err := job.Load(filepath.Join("testdata/jobs", name+".toml"))
		if err != nil {
			t.Fatal(err)
		}
		if c.follow != nil {
			if _, err := runJob(t, j); err == nil || job.AsError(err).Code != job.Unplayable || !strings.Contains(err.Error(), c.advice) {
				t.Errorf("%s: got %v, want a refusal that says %q", name, err, c.advice)
			}
			c.follow(&j.Device)
		}
		if got, err := runJob(t, j); err != nil || !strings.Contains(got, c.want) {
			t.Errorf("%s: %q is in no file or warning (%v)", name, c.want, err)
		}
	}
}

// The first release wrote these folders, for jobs that are now refused.
func TestResultsOfJobsThatAreNowRefusedStillVerify(t *testing.T) {
	for _, name := range []string{"awg5200-marker-4", "m8195a-two-outputs"} {
		verdicts, err := job.Verify(t.Context(), filepath.Join("testdata/now-refused", name))
		if err != nil || len(verdicts) != 1 || verdicts[0].Err != nil {
			t.Errorf("%s: got %+v, %v", name, verdicts, err)
		}
	}
}
