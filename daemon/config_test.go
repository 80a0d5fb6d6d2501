package daemon_test

import (
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"testing"

	"github.com/casimir/casimir/daemon"
	"github.com/casimir/casimir/daemon/client"
	"github.com/casimir/casimir/daemon/job"
)

// These are only checked, never served.
func TestBadConfigsNameTheirFault(t *testing.T) {
	for _, c := range []struct{ text, field, says string }{
		{"listen = '0.0.0.0:4222'", "listen", "needs credentials"},
		{"listen = ':4222'", "listen", "needs credentials"},
		{"listen = '[::]:4222'", "listen", "needs credentials"},
		{"listen = 'lab-pc:4222'", "listen", "needs credentials"},
		{"listen = '4222'", "listen", "host and a port"},
		{"listen = '127.0.0.1:99999'", "listen", "host and a port"},
		{"metrics = ':9464'", "metrics", "metrics_token"},
		{"workers = -1", "workers", "at least 0"},
		{"wokers = 2", "wokers", "workers"},
		{"max_queued = 0", "max_queued", "at least 1"},
		{"replicas = 7", "replicas", "at most 5"},
		{"lease = '10 ms'", "lease", "1 s"},
		{"workers = 1\nretention = 30", "retention", "unit"},
		{"memory_budget = 8", "memory_budget", "unit"},
		{"max_store = 100", "max_store", "unit"},
		{"log_level = 'loud'", "log_level", "debug"},
		{"data = ''", "data", "folder"},
		{"devices = 'no such folder'", "devices", "no such folder"},
		{"[[users]]\nuser = 'ada'", "users", "go together"},
		{"[[users]]\nadmin = true", "users", "one of"},
		{"[[users]]\nnkey = 'SUhunter2'", "users", "public key"},
		{"[[users]]\ntoken = hunter2", "", "line 2"},
		{"[[users]]\ntoken = ['hunter2']", "", "token"},
		{"metrics_token = hunter2", "", "line 1"},
		{"metrics_token = ['hunter2']", "metrics_token", ""},
		{"[credentials]\ntoken = 'hunter2'\nuser = 'ada'\npassword = 'hunter2'", "credentials", "only one"},
		{"[tls]\ncert = 'missing.pem'\nkey = 'hunter2'", "tls", "PEM"},
		{"nats = 'nats://127.0.0.1:1'\n[[users]]\ntoken = 'hunter2'", "users", "embedded"},
	} {
		config, err := daemon.ParseConfig([]byte(c.text))
		if err == nil {
			err = config.Check()
		}
		fault := job.AsError(err)
		if fault == nil || !fault.Refused() || c.field != "" && fault.Field != c.field ||
			!strings.Contains(fault.Error(), c.says) || strings.Contains(fault.Error(), "hunter2") {
			t.Errorf("%q: got %#v", c.text, fault)
		}
	}
}

func TestGoodConfigs(t *testing.T) {
	for _, text := range []string{
		"", "listen = 'localhost:0'", "listen = '[::1]:4222'", "metrics = 'off'", "retention = '30 d'\nmax_store = '20 GB'",
		"listen = ':4222'\n[[users]]\ntoken = 'a'", "listen = ':4222'\ncredentials.token = 'a'", "metrics = ':9464'\nmetrics_token = 'a'",
	} {
		check(t, must(daemon.ParseConfig([]byte(text)))(t).Check())
	}
}

func TestTheShippedConfigExplainsEveryKeyAndChangesNothing(t *testing.T) {
	data := must(os.ReadFile("../configs/casimir.toml"))(t)
	equal(t, "it is the default", reflect.DeepEqual(must(daemon.ParseConfig(data))(t), daemon.DefaultConfig()), true)
	equal(t, "the default address", daemon.DefaultConfig().Listen, "127.0.0.1:4222")
	must(daemon.ParseConfig(regexp.MustCompile(`(?m)^# (\w+ = |\[)`).ReplaceAll(data, []byte("$1"))))(t)
	for _, table := range []any{daemon.Config{}, daemon.User{}, daemon.TLS{}, job.Limits{}, client.Credentials{}} {
		for field := range reflect.TypeOf(table).Fields() {
			if key := field.Tag.Get("json"); key != "-" && !regexp.MustCompile(`(?m)^(# )?\[*`+key+`(\]| =)`).Match(data) {
				t.Errorf("%s is missing", key)
			}
		}
	}
}

func TestTheDaemonsOwnDevices(t *testing.T) {
	config := testConfig(t)
	config.Devices = t.TempDir()
	check(t, os.WriteFile(filepath.Join(config.Devices, "Fridge-2.toml"), []byte("profile = 'qblox-qcm'\nrise_time = '3 ns'"), 0o600))
	l := connect(t, serve(t, config).NATS)
	result := l.wait(l.submit("model = {cavity = '25 MHz', coupling = 0.1}\ntime = {total = '96 ns', step = '4 ns'}\n"+
		"search.method = 'greedy'\nreport.plots = false\ndevice.profile = 'fridge-2'"), client.Done).Result
	equal(t, "rise time", result.Job.Device.RiseTime, "3 ns")

	check(t, os.WriteFile(filepath.Join(config.Devices, "broken.toml"), []byte("rise_tme = '3 ns'"), 0o600))
	contains(t, config.Check().Error(), "broken.toml")
}
