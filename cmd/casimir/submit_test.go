package main

import (
	"os"
	"strings"
	"syscall"
	"testing"
)

func TestSubmitGivesWhatRunGives(t *testing.T) {
	s := newShell(t).serve("").client
	s.write("job.toml", qbloxJob)
	local := s.casimir("run job.toml --out local --json").exits(0).json()
	remote := s.casimir("submit job.toml --out remote --json").exits(0).json()
	s.equal("bits", remote.Bits, local.Bits)
	s.equal("photons", remote.Photons, local.Photons)
	s.equal("files", s.files("remote"), s.files("local"))
	s.equal("the sequence", s.read("remote/qblox/sequence.json"), s.read("local/qblox/sequence.json"))
	s.casimir("verify remote").exits(0)

	s.equal("code", s.casimir("submit - --out remote --json").stdin(failingJob).exits(1).json().Error.Code, "not_converged")
	if _, err := os.Stat(s.path("remote/qblox")); err == nil {
		t.Error("the failed job left the earlier job's instrument file in place")
	}
}

func TestManagingJobs(t *testing.T) {
	s := newShell(t).serve("").client
	id := strings.TrimSpace(s.casimir("submit - --detach").stdin("name = 'Cooldown 7'\n" + quickJob).exits(0).stdout.String())
	s.casimir("watch "+id).exits(0).prints("done", "0.271976", "casimir fetch "+id)
	s.near("photons", s.casimir("status --json "+id).exits(0).json().Result.Photons, quickPhotons, 1e-8)
	s.casimir("fetch " + id).exits(0)
	s.casimir("verify casimir-out/" + id).exits(0)

	s.equal("id", s.casimir("submit - --detach --json").stdin("id = 'bad'\n"+failingJob).exits(0).json().ID, "bad")
	s.casimir("watch bad").exits(1).prints("failed", "not_converged")
	s.casimir("status bad").exits(0).prints("solver.levels")
	s.equal("fetching it", s.casimir("fetch bad --json").exits(1).json().Error.Code, "not_converged")
	s.equal("reusing its id", s.casimir("submit - --json").stdin("id = 'bad'\n"+quickJob).exits(2).json().Error.Code, "conflict")

	s.casimir("list").exits(0).prints(id, "Cooldown 7", "0.271976", "solver.levels")
	s.casimir("__complete status b").exits(0).prints("bad")
	for flags, want := range map[string]string{"--state failed": "bad", "--name cooldown": id, "--limit 1": "bad", "--limit 0": "bad " + id} {
		var ids []string
		for _, listed := range s.casimir("list --json " + flags).exits(0).json().Jobs {
			ids = append(ids, listed.ID)
		}
		s.equal("list "+flags, strings.Join(ids, " "), want)
	}
	s.casimir("list --state finished").exits(2)

	s.casimir("remove missing bad "+id).exits(1).prints("removed bad", "removed "+id)
	for _, command := range []string{"status", "watch", "cancel", "fetch", "remove"} {
		s.equal(command, s.casimir(command+" bad --json").exits(1).json().Error.Code, "not_found")
	}
}

func TestCancelKeepsTheBestSoFar(t *testing.T) {
	d := newShell(t).serve("")
	s := d.client
	s.casimir("submit - --detach").stdin("id = 'long'\n" + endlessJob).exits(0)
	d.awaitBest("long")
	s.casimir("fetch long").exits(1).notes("running", "casimir watch long")
	s.equal("state", s.casimir("cancel long --json").exits(0).json().State, "cancelled")
	s.casimir("watch long").exits(1).prints("cancelled")
	s.casimir("fetch long --out best").exits(0).prints("cancelled")
	s.casimir("verify best").exits(0)
}

func TestOnlyCtrlCCancelsASubmittedJob(t *testing.T) {
	d := newShell(t).serve("")
	s := d.client
	s.write("job.toml", "id = 'long'\n"+endlessJob)
	attach := func() *process {
		p := s.casimir("submit job.toml --out best --json").start()
		s.eventually("the submission", func() bool { return strings.Contains(p.stderr.String(), "Submitted as long") })
		d.awaitBest("long")
		return p
	}
	attach().signal(syscall.SIGTERM).exits(-1)
	s.equal("stop", attach().signal(os.Interrupt).exits(1).json().Search.Stop, "cancelled")
	s.casimir("verify best").exits(0)
}

// The test plays the poison: the daemon dies whenever the second point runs.
func TestFetchSavesWhatAFailedSweepFinished(t *testing.T) {
	s := newShell(t)
	flags := "--config " + s.write("casimir.toml", "lease = '1 s'")
	d := s.serve(flags)
	d.client.casimir("submit - --detach").stdin(`{"id": "s", "model": {"coupling": 0.1}, "time": {"total": 30}, "report": {"plots": false},
		"sweep": {"search.time_limit": ["10 ms", "20 h"]}}`).exits(0)
	status := func() document { return d.client.casimir("status s --json").exits(0).json() }
	s.eventually("the first point", func() bool { return status().Progress.Fraction >= 0.5 })
	s.eventually("the sweep to fail", func() bool {
		if d.metric("casimir_worker_best_photons") > 0 {
			d.signal(os.Kill).exits(-1)
			d = s.serve(flags)
		}
		return status().State == "failed"
	})
	d.client.casimir("fetch s --out kept").exits(1).notes("killed 5 times", "finished points are in kept")
	s.equal("files", s.files("kept"), []string{"result.json", "sweep.csv"})
}
