package resolve

import (
	"cmp"
	"slices"
	"strings"

	"github.com/casimir/casimir/daemon/job/internal/document"
	"github.com/casimir/casimir/daemon/job/internal/fault"
	"github.com/casimir/casimir/daemon/job/internal/keys"
	"github.com/casimir/casimir/exporters"
	"github.com/casimir/casimir/optimizer"
)

func formatNamed(r *keys.Reader, key, name string) string {
	var known []string
	for _, f := range exporters.Formats() {
		known = append(known, f.Name)
	}
	folded := document.Fold(name)
	if !slices.Contains(known, folded) {
		r.Refuse(key, "unknown format %.40q: did you mean %s? There are: %s", name, document.Nearest(folded, slices.Values(known)), strings.Join(known, ", "))
	}
	return folded
}

func readExport(r *keys.Reader, x *Experiment) (formats []string, tolerance float64) {
	if tolerance = r.Float("export.tolerance"); tolerance <= 0 || tolerance >= 1 {
		r.Refuse("export.tolerance", "%g is not a relative gap above 0 and below 1: for 1 %% write 0.01", tolerance)
	}
	asked := r.Texts("export.formats")
	if !r.Has("export.formats") {
		asked = defaultFormats(r, x)
	}
	formats = []string{}
	for _, name := range asked {
		if format := formatNamed(r, "export.formats", name); !slices.Contains(formats, format) {
			formats = append(formats, format)
		}
	}
	r.Filled["export.formats"] = formats
	return formats, tolerance
}

// defaultFormats leaves out a table that cannot be written, or that is mostly the wait between shots.
func defaultFormats(r *keys.Reader, x *Experiment) []string {
	const mostRowsOfPeriod = 1e6
	formats, d := []string{"schedule", "csv"}, x.Setup.Device
	if d == nil || d.Format == "csv" {
		return formats
	}
	if d.Format != "" || x.Setup.Shots != nil {
		if _, err := exporters.Fit("csv", x.Setup, x.Total()); err != nil && x.Setup.Shots == nil && !x.Setup.Predistorted() {
			r.Warn("there is no csv export: it would have %.3g rows, too many for that format", x.Samples())
			formats = formats[:1]
		} else if err != nil || x.Setup.Shots != nil && x.Setup.Shots.Period*d.SampleRate > mostRowsOfPeriod {
			formats = formats[:1] // a table of samples has no loops and no filters, so nobody will miss it
		}
	}
	if d.Format != "" {
		formats = append(formats, d.Format)
	}
	return formats
}

// fitFormats makes sure that every format will take the schedule. It returns the constraints
// that a search must keep for that, and the rules of the instrument with the highest full scale.
func fitFormats(r *keys.Reader, x *Experiment) (c optimizer.Constraints, instrument exporters.Rules) {
	c, formats := x.Constraints, x.Formats
	// The device's rules hold whether or not its file is asked for. Those of "schedule" are the device's alone.
	if d := x.Setup.Device; d != nil && !slices.Contains(formats, cmp.Or(d.Format, "schedule")) {
		formats = append(slices.Clip(formats), cmp.Or(d.Format, "schedule"))
	}
	for i, format := range formats {
		rules, err := exporters.Fit(format, x.Setup, x.Total())
		if r.Fail(err) || r.Fail(tryGiven(x, format, rules)) {
			break
		}
		if instrument.Instrument == "" || rules.FullScale > instrument.FullScale {
			instrument = rules
		}
		if i < len(x.Formats) {
			for _, warning := range rules.Warnings {
				r.Warn("%s", warning)
			}
			if rules.DACBits > 0 && (x.Coarsest.DACBits == 0 || rules.DACBits < x.Coarsest.DACBits) {
				x.Coarsest = rules
			}
		}
		if x.Searches() || x.Settings.Refine {
			c = tighten(r, x, c, format, rules)
		}
	}
	return c, instrument
}

// tighten narrows constraints to what an instrument is sure to play, and warns if its memory is the cause.
func tighten(r *keys.Reader, x *Experiment, c optimizer.Constraints, format string, rules exporters.Rules) optimizer.Constraints {
	shortest, own := rules.ShortestRun*x.Scale.PerSecond(), max(c.MinRun, x.Problem.Step)
	if d := x.Setup.Device; d != nil {
		own = max(own, d.ShortestRun*x.Scale.PerSecond()+x.Sample()*(1-roundoff))
	}
	binds := rules.MaxEdges > 0 && shortest > own*(1+roundoff)
	if shortest > x.Sample()*(1+roundoff) {
		c.MinRun = max(c.MinRun, min(shortest, x.Total()))
	}
	if most := cmp.Or(c.MaxSwitches, new(x.Problem.Steps-1)); rules.MaxEdges > 0 && rules.MaxEdges < *most {
		c.MaxSwitches, binds = &rules.MaxEdges, true
	}
	if binds {
		r.Warn("the %s format cannot hold this many samples as one waveform, so the search keeps to runs of %s or more and %d switches at most",
			format, x.Scale.Time(shortest, 6), rules.MaxEdges)
	}
	return c
}

// tryGiven writes a given schedule where memory is short, since many that break the rules can be encoded all the same.
func tryGiven(x *Experiment, format string, rules exporters.Rules) error {
	if x.Searches() || rules.MaxEdges == 0 {
		return nil
	}
	sure := x.Problem
	sure.Constraints.MinRun, sure.Constraints.MaxSwitches = rules.ShortestRun*x.Scale.PerSecond()+x.Sample(), &rules.MaxEdges
	if !x.GivenEdges && sure.Allows(x.Settings.Start) == nil {
		return nil
	}
	sequence, err := x.Sequence(x.Given)
	if err == nil {
		_, err = exporters.Write(format, sequence)
	}
	if err != nil {
		return fault.New(fault.Unplayable, "search.bits", "%s", fault.Of(err).Message)
	}
	return nil
}
