package daemon_test

import (
	"bufio"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/nats-io/nats-server/v2/server"

	"github.com/casimir/casimir/daemon"
)

const roleVariable, configVariable = "CASIMIR_TEST_ROLE", "CASIMIR_TEST_CONFIG"

// TestMain lets the test binary start itself as a daemon or a NATS server, to be killed for real.
func TestMain(m *testing.M) {
	role, known := map[string]func(string) error{"daemon": beDaemon, "nats": beNATS}[os.Getenv(roleVariable)]
	if !known {
		os.Exit(m.Run())
	}
	go func() { // it never outlives the test
		_, _ = io.Copy(io.Discard, os.Stdin)
		os.Exit(3)
	}()
	if err := role(os.Getenv(configVariable)); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func sayReady(addresses daemon.Addresses) { _ = json.NewEncoder(os.Stdout).Encode(addresses) }

// prepareData may put the data folder on a disk of its own.
var prepareData = func(string) error { return nil }

func beDaemon(text string) error {
	config, err := daemon.ParseConfig([]byte(text))
	if err == nil {
		err = prepareData(config.Data)
	}
	if err != nil {
		return err
	}
	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGTERM)
	defer stop()
	return daemon.Serve(ctx, config, config.Logger(os.Stderr), sayReady)
}

func beNATS(path string) error {
	options, err := server.ProcessConfigFile(path)
	if err != nil {
		return err
	}
	s, err := server.NewServer(options)
	if err != nil {
		return err
	}
	s.ConfigureLogger()
	s.Start()
	if s.ReadyForConnections(patience) {
		sayReady(daemon.Addresses{NATS: s.ClientURL()})
	}
	s.WaitForShutdown()
	return nil
}

// process can be started again, on the same port and folder.
type process struct {
	daemon.Addresses
	t         testing.TB
	env       []string
	log       *logBuffer
	command   *exec.Cmd
	output    io.Reader
	arguments []string // the command; empty: the test binary
	system    *syscall.SysProcAttr
}

// freeAddress is below the ports that the kernel hands out, so that it stays free during a restart.
func freeAddress(t testing.TB) string {
	for range 100 {
		if listener, err := net.Listen("tcp", fmt.Sprintf("127.0.0.1:%d", 12000+rand.IntN(18000))); err == nil {
			check(t, listener.Close())
			return listener.Addr().String()
		}
	}
	t.Fatal("there is no free port")
	return ""
}

func newProcess(t testing.TB, role, config string) *process {
	p := &process{t: t, log: newLog(t), env: []string{roleVariable + "=" + role, configVariable + "=" + config}}
	t.Cleanup(p.kill)
	return p
}

// newDaemon has its own NATS server, unless the keys name one.
func newDaemon(t testing.TB, keys string) *process {
	return newProcess(t, "daemon", fmt.Sprintf("listen = %q\nmetrics = '127.0.0.1:0'\ndata = '%s'\n%s", freeAddress(t), t.TempDir(), keys))
}

// newNATS has the default settings, but for syncing, and keeps its store in dir.
func newNATS(t testing.TB, dir string) *process {
	return natsProcess(t, fmt.Sprintf("listen: %q\njetstream { store_dir: %q, sync_interval: always }\n", freeAddress(t), dir))
}

func natsProcess(t testing.TB, config string) *process {
	path := filepath.Join(t.TempDir(), "nats.conf")
	check(t, os.WriteFile(path, []byte(config), 0o600))
	return newProcess(t, "nats", path)
}

// clusterConfig is the manual's own. Each user's password is its name.
func clusterConfig(t testing.TB, n int, clients, route string, routes []string) string {
	_, config, _ := strings.Cut(string(must(os.ReadFile("../docs/operations.md"))(t)), "```conf\n")
	config, _, _ = strings.Cut(config, "```")
	return strings.NewReplacer(
		"server_name: n1", fmt.Sprint("server_name: n", n), "/var/lib/nats", t.TempDir(), "0.0.0.0:4222", clients, "0.0.0.0:6222", route,
		"n1:6222", routes[0], "n2:6222", routes[1], "n3:6222", routes[2], "$DAEMON_PASSWORD", "casimir", "$LAB_PASSWORD", "lab",
	).Replace(config)
}

func startCluster(t testing.TB) (nodes []*process, urls string) {
	routes := []string{freeAddress(t), freeAddress(t), freeAddress(t)}
	for i, route := range routes {
		text := clusterConfig(t, i, freeAddress(t), route, routes)
		equal(t, "addresses on loopback", fmt.Sprint(strings.Count(text, "127.0.0.1:"), strings.Contains(text, "0.0.0.0")), "5 false")
		nodes = append(nodes, natsProcess(t, text).start())
		urls += "," + nodes[i].NATS
	}
	return nodes, urls[1:]
}

func (p *process) launch() *process {
	if len(p.arguments) == 0 {
		p.arguments = os.Args[:1]
	}
	p.command = exec.Command(p.arguments[0], p.arguments[1:]...)
	p.command.Env, p.command.Stderr = append(os.Environ(), p.env...), p.log
	p.command.SysProcAttr = p.system
	must(p.command.StdinPipe())(p.t)
	p.output = must(p.command.StdoutPipe())(p.t)
	check(p.t, p.command.Start())
	return p
}

func (p *process) ready() *process {
	p.t.Helper()
	line, err := bufio.NewReader(p.output).ReadBytes('\n')
	if err != nil {
		p.t.Fatal("the process ended before it was ready")
	}
	check(p.t, json.Unmarshal(line, &p.Addresses))
	return p
}

func (p *process) start() *process { return p.launch().ready() }

// kill is kill -9.
func (p *process) kill() {
	if p.command != nil && p.command.ProcessState == nil {
		_ = p.command.Process.Kill()
		_ = p.command.Wait()
	}
	if strings.Contains(p.log.String(), "DATA RACE") {
		p.t.Errorf("a process has a data race:\n%s", p.log)
	}
}

func (p *process) signal(s os.Signal) { check(p.t, p.command.Process.Signal(s)) }

func (p *process) terminate() {
	p.t.Helper()
	p.signal(syscall.SIGTERM)
	check(p.t, p.command.Wait())
}
