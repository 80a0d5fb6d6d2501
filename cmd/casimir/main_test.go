package main

// The tests in this package drive the built binary, as a user or a script would.

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io/fs"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/casimir/casimir/internal/testbinary"
)

// patience is how long a test waits for what should take a moment. It ends a hang and measures nothing.
const patience = 3 * time.Minute

const (
	// quickJob is the paper's case with the greedy search.
	quickJob     = "[model]\ncoupling = 0.1\n[time]\ntotal = 15\nstep = 0.2\n[search]\nmethod = 'greedy'\n[report]\nplots = false\n"
	quickPhotons = 0.2719762078215624
	// qbloxJob has an instrument file.
	qbloxJob = "[model]\ncavity = '25 MHz'\ncoupling = 0.1\n[time]\ntotal = '96 ns'\nstep = '2 ns'\n[device]\nprofile = 'qblox-qcm'\n[report]\nplots = false\n"
	// endlessJob searches until it is stopped.
	endlessJob = "[model]\ncoupling = 0.1\n[time]\ntotal = 40\n[search]\nmethod = 'exhaustive'\ntime_limit = '10 min'\n[report]\nplots = false\n"
	// failingJob is accepted, and then has too few levels.
	failingJob = "[model]\ncoupling = 0.5\n[time]\ntotal = 30\n[search]\nmethod = 'greedy'\n[solver]\nlevels = 4\n"
)

func TestMain(m *testing.M) { testbinary.Main(m, "../..") }

// shell is an empty working folder, and an environment with no CASIMIR_ variables but the test's own.
type shell struct {
	*testing.T
	binary string
	dir    string
	env    []string
}

func newShell(t *testing.T) *shell {
	env := slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "CASIMIR_") })
	return &shell{T: t, binary: testbinary.Path(t), dir: t.TempDir(), env: env}
}

// with returns the same shell with more variables.
func (s *shell) with(env ...string) *shell {
	return &shell{s.T, s.binary, s.dir, slices.Concat(s.env, env)}
}

func (s *shell) must(err error) {
	s.Helper()
	if err != nil {
		s.Fatal(err)
	}
}

func (s *shell) path(name string) string { return filepath.Join(s.dir, name) }

func (s *shell) write(name, text string) string {
	s.Helper()
	s.must(os.MkdirAll(filepath.Dir(s.path(name)), 0o777))
	s.must(os.WriteFile(s.path(name), []byte(text), 0o666))
	return name
}

func (s *shell) read(name string) string {
	s.Helper()
	data, err := os.ReadFile(s.path(name))
	s.must(err)
	return string(data)
}

// files lists the files under a folder, sorted.
func (s *shell) files(dir string) (names []string) {
	s.Helper()
	s.must(fs.WalkDir(os.DirFS(s.path(dir)), ".", func(name string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			names = append(names, name)
		}
		return err
	}))
	return names
}

// eventually waits until done reports true.
func (s *shell) eventually(what string, done func() bool) {
	s.Helper()
	for start := time.Now(); !done(); time.Sleep(20 * time.Millisecond) {
		if time.Since(start) > patience {
			s.Fatalf("gave up waiting for %s", what)
		}
	}
}

// output is a buffer that may be read while a process writes to it.
type output struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (o *output) Write(p []byte) (int, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.text.Write(p)
}

func (o *output) String() string {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.text.String()
}

// process is a program that ends with its test at the latest.
type process struct {
	*shell
	cmd            *exec.Cmd
	stdout, stderr output
}

func (s *shell) command(program string, args ...string) *process {
	ctx, cancel := context.WithTimeout(context.Background(), 5*patience)
	p := &process{shell: s, cmd: exec.CommandContext(ctx, program, args...)}
	p.cmd.Dir, p.cmd.Env, p.cmd.Stdout, p.cmd.Stderr = s.dir, s.env, &p.stdout, &p.stderr
	s.Cleanup(func() {
		cancel()
		_ = p.cmd.Wait()
	})
	return p
}

// casimir prepares a call whose arguments are the words of line.
func (s *shell) casimir(line string) *process {
	return s.command(s.binary, strings.Fields(line)...)
}

func (p *process) stdin(text string) *process {
	p.cmd.Stdin = strings.NewReader(text)
	return p
}

func (p *process) start() *process {
	p.Helper()
	p.must(p.cmd.Start())
	return p
}

func (p *process) signal(signal os.Signal) *process {
	p.Helper()
	p.must(p.cmd.Process.Signal(signal))
	return p
}

// exits runs the process to its end, and requires the status.
func (p *process) exits(status int) *process {
	p.Helper()
	if p.cmd.Process == nil {
		p.start()
	}
	_ = p.cmd.Wait()
	if got := p.cmd.ProcessState.ExitCode(); got != status {
		p.Fatalf("%q: exit status %d, want %d\nstdout: %.2000s\nstderr: %.4000s", p.cmd.Args, got, status, &p.stdout, &p.stderr)
	}
	return p
}

func (p *process) prints(parts ...string) *process {
	p.Helper()
	p.contains(p.stdout.String(), parts...)
	return p
}

func (p *process) notes(parts ...string) *process {
	p.Helper()
	p.contains(p.stderr.String(), parts...)
	return p
}

func (s *shell) contains(text string, parts ...string) {
	s.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			s.Errorf("no %q in:\n%.4000s", part, text)
		}
	}
}

// document is the part of a result, a status or an error that the tests read,
// spelt out here so that a change to the public names fails them.
type document struct {
	Photons float64
	Bits    string
	Files   json.RawMessage
	Search  struct{ Stop string }
	Exports []struct {
		Format   string
		Files    []string
		Replayed float64 `json:"replayed_photons"`
	}
	Error struct{ Code, Field, Message string }

	ID, State string
	Progress  struct{ Fraction, Photons float64 }
	Result    *document
	Jobs      []document
}

// json requires that stdout is one JSON document and nothing else.
func (p *process) json() document {
	p.Helper()
	return p.decode(p.stdout.String())
}

func (s *shell) decode(text string) (d document) {
	s.Helper()
	if err := json.Unmarshal([]byte(text), &d); err != nil {
		s.Fatalf("%v in:\n%.2000s", err, text)
	}
	return d
}

func (s *shell) near(what string, got, want, relative float64) {
	s.Helper()
	if !(math.Abs(got-want) <= relative*want) {
		s.Errorf("%s is %.15g, want %.15g within %g", what, got, want, relative)
	}
}

func (s *shell) equal(what string, got, want any) {
	s.Helper()
	if fmt.Sprint(got) != fmt.Sprint(want) {
		s.Errorf("%s is %v, want %v", what, got, want)
	}
}
