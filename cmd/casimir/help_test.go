package main

import (
	"encoding/json"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/spf13/pflag"
)

func TestEveryCommandAndFlagIsDocumented(t *testing.T) {
	s := newShell(t)
	manual, err := os.ReadFile("../../docs/command.md")
	s.must(err)
	for _, cmd := range new(app).rootCommand().Commands() {
		s.casimir(cmd.Name()+" --help").exits(0).prints("Examples:", "casimir "+cmd.Name())
		s.contains(string(manual), "casimir "+cmd.Name())
		cmd.Flags().VisitAll(func(flag *pflag.Flag) { s.contains(string(manual), "--"+flag.Name) })
	}
}

func TestEveryMetricIsDocumented(t *testing.T) {
	d := newShell(t).serve("")
	manual, err := os.ReadFile("../../docs/monitoring.md")
	d.must(err)
	metrics := regexp.MustCompile(`# TYPE casimir_(\w+)`).FindAllStringSubmatch(d.get("http://"+d.metrics+"/metrics"), -1)
	if len(metrics) == 0 {
		t.Error("the daemon has no metrics")
	}
	for _, metric := range metrics {
		d.contains(string(manual), "`"+metric[1]+"`")
	}
}

func TestReferenceCommands(t *testing.T) {
	s := newShell(t)
	for line, want := range map[string]string{
		"formats --json": `"qblox"`, "devices --json": `"qblox-qcm"`, "devices QBLOX-QCM --json": `"sample_rate"`,
		"schema": `"coupling"`, "version --json": `"version"`,
	} {
		if p := s.casimir(line).exits(0).prints(want); !json.Valid([]byte(p.stdout.String())) {
			t.Errorf("%s printed more than JSON: %s", line, &p.stdout)
		}
	}
	s.casimir("formats").exits(0).prints("csv", "qblox")
	s.casimir("devices").exits(0).prints("qblox-qcm")
	number := strings.TrimSpace(s.casimir("version --short").exits(0).stdout.String())
	s.casimir("version").exits(0).prints("casimir " + number + " (")
	s.casimir("--version").exits(0).prints("casimir " + number)
}

func TestCompletion(t *testing.T) {
	s := newShell(t)
	for _, shell := range []string{"bash", "zsh", "fish", "powershell"} {
		s.casimir("completion "+shell).exits(0).prints(shell, "__complete")
	}
	s.casimir("__complete ver").exits(0).prints("verify", "version")
	s.casimir("__complete devices q").exits(0).prints("qblox-qcm")
	s.casimir("__complete list --state c").exits(0).prints("cancelled")
}

func TestInitNeverOverwrites(t *testing.T) {
	s := newShell(t)
	s.write("job.toml", "mine")
	s.casimir("init").exits(2).notes("exists")
	s.equal("job.toml", s.read("job.toml"), "mine")
	s.casimir("init second.toml").exits(0)
	s.equal("the printed job", s.casimir("init -").exits(0).stdout.String(), s.read("second.toml"))
}

func TestCheckTellsTheKindsOfFileApart(t *testing.T) {
	s := newShell(t)
	config, err := os.ReadFile("../../configs/casimir.toml")
	s.must(err)
	s.casimir("check -").stdin(string(config)).exits(0).prints("valid daemon config")
	s.casimir("check -").stdin("workers = 2\nlissten = 'here'").exits(2).notes("listen")
	const wide = "listen = '0.0.0.0:4222'" // check opens no port
	s.casimir("check -").stdin(wide).exits(2).notes("credentials")
	s.with("CASIMIR_TOKEN=correct-horse-battery").casimir("check -").stdin(wide).exits(0)
	s.casimir("check -").stdin("sample_rate = '1 GS/s'").exits(0).prints("valid device")
	s.casimir("check -").stdin("sample_rate = '1 GS/s'\non_level = 7").exits(2).notes("on_level")
	s.casimir("check - --json").stdin(quickJob).exits(0).prints(`"kind":"job"`, `"steps":75`, `"protocol":"switch"`)
}
