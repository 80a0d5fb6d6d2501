package main

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/casimir/casimir/daemon/job"
)

// addCalibration adds what probes are expected to tell, or what a fit found. It adds nothing for any other result.
func (f *fields) addCalibration(r job.Result) {
	if forecast := r.Forecast; forecast != nil {
		f.add("probes", "%d, designed in %s: measure each, and fill in probes.csv", *r.Job.Calibrate.Probes, duration(r.Search.Seconds))
		f.add("forecast", "with %s each, the photons will be known to ± %.2g %%", count(forecast.Shots, "shot"), 100*forecast.RelativeSigma)
		for _, p := range forecast.Parameters {
			f.add("expected", "%s to ± %s", p.Key, p.Sigma)
		}
	}
	c := r.Calibration
	if c == nil {
		return
	}
	if !c.Agrees {
		f.add("fit", "DOES NOT AGREE with the data (χ² = %.3g per degree of freedom): do not trust the numbers below", c.Chi2PerDOF)
	} else {
		f.add("fit", "agrees with the data (χ² = %.3g per degree of freedom), and gives the photons to ± %.2g", c.Chi2PerDOF, *r.PhotonsSigma)
	}
	for _, p := range c.Parameters {
		number, unit, _ := strings.Cut(string(p.Value), " ")
		value, _ := strconv.ParseFloat(number, 64) // a quantity starts with its number
		f.add("fitted", "%s = %s ± %s", p.Key, strings.TrimSpace(fmt.Sprintf("%.6g %s", value, unit)), p.Sigma)
	}
}
