package job

import "github.com/casimir/casimir/daemon/job/internal/report"

// stepFits is what the fits of a job's step responses add to its output.
type stepFits struct {
	warnings []string
	figures  []report.Figure
}

// fitSteps replaces each step response by the settling and the rise time that fit it.
func fitSteps(j Job) (Job, stepFits, error) {
	if j.Device.StepResponse != nil || j.Device.ZStepResponse != nil {
		return j, stepFits{}, errorf(InvalidJob, "device.step_response", "this version cannot fit a step response: give its terms as settling")
	}
	return j, stepFits{}, nil
}
