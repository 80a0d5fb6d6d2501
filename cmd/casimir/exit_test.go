package main

import (
	"net"
	"strings"
	"testing"
)

func TestBadJobsGetTheirErrorAndStatus(t *testing.T) {
	const model, paper = `"model": {"coupling": 0.1}`, `"model": {"coupling": 0.1}, "time": {"total": 15}`
	for _, c := range []struct {
		name, job         string
		status            int
		code, field, hint string
	}{
		{"unknown key", `{"model": {"couplng": 0.1}}`, 2, "invalid_job", "model.couplng", "coupling"},
		{"NaN", "[model]\ncoupling = nan\n[time]\ntotal = 15", 2, "invalid_job", "model.coupling", ""},
		{"negative time", `{` + model + `, "time": {"total": -15}}`, 2, "invalid_job", "time.total", ""},
		{"no time", `{` + model + `}`, 2, "invalid_job", "time.total", ""},
		{"slip of units", `{"model": {"coupling": 2.5e6}, "time": {"total": 15}}`, 2, "invalid_job", "model.coupling", "Hz"},
		{"broken JSON", `{"model": {`, 2, "invalid_job", "", ""},
		{"too many steps", `{` + model + `, "time": {"total": 1000, "step": 0.001}}`, 2, "too_large", "", ""},
		{"days of work", `{` + paper + `, "search": {"method": "exhaustive"}}`, 2, "too_large", "", "time_limit"},
		{"too many bytes", strings.Repeat(" ", 2<<20), 2, "too_large", "", "1.0 MiB"},
		{"impossible constraints", `{` + paper + `, "constraints": {"on_steps": 1, "min_run": 2}}`, 2, "infeasible", "", ""},
		{"step below a sample", strings.Replace(qbloxJob, "2 ns", "0.1 ns", 1), 2, "unplayable", "", ""},
		{"too few levels", failingJob, 1, "not_converged", "solver.levels", ""},
	} {
		t.Run(c.name, func(t *testing.T) {
			s := newShell(t)
			s.write("job", c.job)
			fault := s.casimir("run job --json").exits(c.status).json().Error
			s.equal("code", fault.Code, c.code)
			s.contains(fault.Field, c.field)
			s.contains(fault.Message, c.hint)
			s.equal("stdout without --json", s.casimir("run job").exits(c.status).notes(c.field, c.hint).stdout.String(), "")
			if c.status == 2 {
				s.equal("check's error", s.casimir("check job --json").exits(2).json().Error, fault)
			}
			s.equal("files", s.files("."), []string{"job"})
		})
	}
}

func TestUsageErrorsAreRefusedInput(t *testing.T) {
	s := newShell(t)
	for line, hint := range map[string]string{
		"rnu":                      "run",
		"run":                      "JOB is missing",
		"run --bogus a":            "--bogus",
		"run a --workers many":     "--workers",
		"run a --workers -1":       "every core",
		"run missing.toml":         "missing.toml",
		"run .":                    "directory",
		"status":                   "ID is missing",
		"status a b":               `"b"`,
		"submit a --detach -o dir": "fetch",
		"list --credentials none":  "none",
		"devices qblox":            "qblox-qcm",
		"verify nowhere":           "result.json",
	} {
		s.casimir(line).exits(2).notes(hint)
		fault := s.casimir(line + " --json").exits(2).json().Error
		s.equal(line+": code", fault.Code, "invalid_job")
		s.contains(fault.Message, hint)
	}
	s.casimir("completion tcsh").exits(2)
	s.casimir("help rnu").exits(2)
}

// freeAddress is a loopback address on which nothing listens.
func (s *shell) freeAddress() string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	s.must(err)
	defer listener.Close()
	return listener.Addr().String()
}

func TestNoDaemonIsAFailureWithAHint(t *testing.T) {
	s := newShell(t)
	s.casimir("submit - --server "+s.freeAddress()).stdin(quickJob).exits(1).notes("no daemon", "casimir serve")
}
