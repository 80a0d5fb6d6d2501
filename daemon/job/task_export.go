package job

import (
	"cmp"
	"slices"
	"strings"

	"github.com/casimir/casimir/daemon/job/internal/document"
	"github.com/casimir/casimir/exporters"
	"github.com/casimir/casimir/sequencer"
)

func formatNamed(field, name string) (string, error) {
	var known []string
	for _, f := range exporters.Formats() {
		known = append(known, f.Name)
	}
	if folded := document.Fold(name); slices.Contains(known, folded) {
		return folded, nil
	}
	return "", errorf(InvalidJob, field, "unknown format %.40q: did you mean %s? There are: %s",
		name, document.Nearest(document.Fold(name), slices.Values(known)), strings.Join(known, ", "))
}

func (t *task) resolveExport() error {
	e, own := &t.job.Export, t.job.Device.Format
	if *e.Tolerance <= 0 || *e.Tolerance >= 1 {
		return errorf(InvalidJob, "export.tolerance", "%g is not a relative gap above 0 and below 1: for 1 %% write 0.01", *e.Tolerance)
	}
	asked := e.Formats
	if asked == nil {
		asked = t.defaultFormats()
	}
	e.Formats = []string{}
	for _, name := range asked {
		format, err := formatNamed("export.formats", name)
		if err != nil {
			return err
		}
		if !slices.Contains(e.Formats, format) {
			e.Formats = append(e.Formats, format)
		}
	}
	if t.limits == verifyLimits {
		return nil
	}
	// The device's rules hold whether or not its file is asked for. Those of "schedule" are the device's alone.
	judges := slices.Clone(e.Formats)
	if t.setup.Device != nil && !slices.Contains(judges, cmp.Or(own, "schedule")) {
		judges = append(judges, cmp.Or(own, "schedule"))
	}
	if err := t.checkGiven(); err != nil {
		return err
	}
	for _, format := range judges {
		if err := t.fit(format); err != nil {
			return err
		}
	}
	return t.checkPlayable()
}

// defaultFormats leaves out a table too long to be written, if the instrument has a file of its own.
func (t *task) defaultFormats() []string {
	own := cmp.Or(t.job.Device.Format, "csv")
	if own != "csv" {
		if _, err := exporters.Fit("csv", t.setup, t.total()); err != nil {
			t.warn("there is no csv export: it would have %.3g rows, too many for that format", t.samples())
			return []string{"schedule", own}
		}
	}
	return []string{"schedule", "csv", own}
}

// fit makes sure that the format will take the schedule.
func (t *task) fit(format string) error {
	rules, err := exporters.Fit(format, t.setup, t.total())
	if err != nil {
		return err
	}
	if t.instrument.Instrument == "" || rules.FullScale > t.instrument.FullScale {
		t.instrument = rules
	}
	if slices.Contains(t.job.Export.Formats, format) {
		t.warnings = append(t.warnings, rules.Warnings...)
	}
	if !t.searches() {
		if err := t.tryGiven(format, rules); err != nil || !t.settings.Refine {
			return err
		}
	}
	t.obey(format, rules)
	return nil
}

// obey tightens the search's constraints to what an instrument is sure to play.
func (t *task) obey(format string, rules exporters.Rules) {
	c := &t.problem.Constraints
	shortest := rules.ShortestRun * t.perSecond()
	own := max(c.MinRun, t.problem.Step)
	if t.setup.Device != nil {
		own = max(own, t.setup.Device.ShortestRun*t.perSecond()+t.sample()*(1-wholeSlack))
	}
	binds := rules.MaxEdges > 0 && shortest > own*(1+wholeSlack)
	if shortest > t.sample()*(1+wholeSlack) {
		c.MinRun = max(c.MinRun, min(shortest, t.total()))
	}
	if edges := rules.MaxEdges; edges > 0 && edges < valueOr(c.MaxSwitches, t.problem.Steps-1) {
		c.MaxSwitches, binds = &edges, true
	}
	if binds {
		t.warn("the %s format cannot hold this many samples as one waveform, so the search keeps to runs of %s or more and %d switches at most",
			format, t.write(shortest, 6), rules.MaxEdges)
	}
}

func (t *task) givenSequence() (sequencer.Sequence, error) {
	return t.setup.Sequence(t.given, t.problem.Step)
}

// tryGiven writes the given bits where memory is short, since many that break the rules can be encoded all the same.
func (t *task) tryGiven(format string, rules exporters.Rules) error {
	if rules.MaxEdges == 0 {
		return nil
	}
	sure := t.problem
	sure.Constraints.MinRun, sure.Constraints.MaxSwitches = rules.ShortestRun*t.perSecond()+t.sample(), &rules.MaxEdges
	if t.job.Search.Edges == nil && sure.Allows(t.settings.Start) == nil {
		return nil
	}
	q, err := t.givenSequence()
	if err != nil {
		return err
	}
	if _, err := exporters.Write(format, q); err != nil {
		return errorf(Unplayable, "search.bits", "%s", AsError(err).Message)
	}
	return nil
}

// checkPlayable finds before any search what the device would refuse after it.
func (t *task) checkPlayable() error {
	if t.setup.Device == nil || !t.searches() {
		return nil
	}
	if err := t.problem.Check(); err != nil {
		return errorf(Unplayable, "constraints", "they cannot be kept within the device's shortest run, σz pulses and memory (%v): loosen them, or use a faster device", AsError(err).Message)
	}
	return nil
}
