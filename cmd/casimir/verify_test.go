package main

import (
	"fmt"
	"os"
	"regexp"
	"strconv"
	"testing"
)

func TestVerifySaysByHowMuchAnEditedDurationIsOff(t *testing.T) {
	s := newShell(t)
	s.casimir("run - --out out").stdin(qbloxJob).exits(0)
	s.casimir("verify out").exits(0).prints("qblox", "csv", "schedule")
	s.casimir("verify out/result.json --json").exits(0).prints(`"replayed_photons"`)

	// The first upd_param holds the coupler on for its argument, in nanoseconds.
	const name = "out/qblox/sequence.json"
	sequence := s.read(name)
	match := regexp.MustCompile(`upd_param\s+(\d+)`).FindStringSubmatchIndex(sequence)
	if match == nil {
		t.Fatalf("no duration in %s", sequence)
	}
	duration, _ := strconv.Atoi(sequence[match[2]:match[3]])
	s.write(name, fmt.Sprint(sequence[:match[2]], duration+3, sequence[match[3]:]))

	s.casimir("verify out").exits(1).prints("FAILED").notes("qblox", "3 ns")
	fault := s.casimir("verify out --json").exits(1).json().Error
	s.equal("code", fault.Code, "verification_failed")
	s.contains(fault.Message, "3 ns")
}

func TestVerifyNeverPassesWithoutAFile(t *testing.T) {
	s := newShell(t)
	s.casimir("run - --out out").stdin(quickJob).exits(0)
	s.must(os.Remove(s.path("out/csv/samples.csv")))
	s.casimir("verify out").exits(1).notes("samples.csv")

	s.casimir("run - --out none").stdin(quickJob + "[export]\nformats = []").exits(0)
	s.casimir("verify none").exits(2).notes("export")
}
