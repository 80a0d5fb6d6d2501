package resolve

import (
	"fmt"
	"math"

	"github.com/casimir/casimir/daemon/job/internal/keys"
	"github.com/casimir/casimir/sequencer"
	"github.com/casimir/casimir/sim/line"
)

// readSettling gives times in the set-up's unit. It is nil for a line with no terms.
func readSettling(r *keys.Reader, key string) *line.Settling {
	if r.Len(key) == 0 {
		return nil
	}
	if r.Len(key) > line.MaxTerms {
		r.Refuse(key, "has %d terms: give at most %d", r.Len(key), line.MaxTerms)
		return nil
	}
	s := &line.Settling{Cascade: r.Text("device.settling_form") == "cascade"}
	for i := range r.Len(key) {
		term := fmt.Sprintf("%s.%d.", key, i)
		if !r.Has(term + "time") {
			r.Refuse(term+"time", `is required: write each term as { amplitude = -0.05, time = "20 ns" }`)
		}
		s.Terms = append(s.Terms, line.Term{Amplitude: r.Float(term + "amplitude"), Time: r.Span(term+"time", keys.ShortestDetail) / r.Scale.PerSecond()})
	}
	return s
}

// warnOfLines names what is more likely a slip than meant, and keys that the job makes no use of.
func warnOfLines(r *keys.Reader, x *Experiment) {
	d := x.Setup.Device
	for i, s := range []*line.Settling{d.Settling, d.ZSettling} {
		if start := line.NewFilter(0, s).StepResponse(0); math.Abs(start-1) > 1 {
			r.Warn(`%s makes a step start at %.3g times its final level: an amplitude is a fraction, so for 5 %% write 0.05 or "5 %%"`,
				[]string{"device.settling", "device.z_settling"}[i], start)
		}
	}
	if d.ZOffLevel != 0 && !x.Setup.Pulsed() {
		r.Warn("the exports do not hold the z line at z_off_level, %.6g, since this job has no flux pulses: "+
			"set the offset of output %d to that share of full scale, or the qubit will not be at model.atom", d.ZOffLevel, d.ZChannel)
	}
	if d.Predistortion != "" && d.Predistortion != sequencer.NoPredistortion && !x.Setup.Predistorted() {
		r.Warn("device.predistortion has no effect, since no line that is in use has settling: give its settling or step_response")
	}
}
