//go:build monitoring

package main

// configs/prometheus/check runs this test, with prometheus and promtool on the path.

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"
)

// prometheus is a real Prometheus that scrapes one daemon.
type prometheus struct {
	*process
	api string
}

func (s *shell) copyFromRepository(name string, replacements ...string) string {
	data, err := os.ReadFile("../../configs/" + name)
	s.must(err)
	return s.write(name, strings.NewReplacer(replacements...).Replace(string(data)))
}

// scrape starts Prometheus on the shipped configuration, with the daemon's port and a faster clock.
func (d *server) scrape() *prometheus {
	d.copyFromRepository("prometheus/alerts.yml", "> 600\n        for: 5m", "> 3\n        for: 1s")
	config := d.copyFromRepository("prometheus/prometheus.yml", "127.0.0.1:9464", d.metrics, " 15s", " 1s", " 5s", " 500ms")
	d.contains(d.read(config), d.metrics)
	address := d.freeAddress()
	p := &prometheus{d.command("prometheus", "--config.file", config, "--web.listen-address", address, "--storage.tsdb.path", "tsdb").start(), "http://" + address + "/api/v1/"}
	d.eventually("Prometheus", func() bool {
		response, err := http.Get("http://" + address + "/-/ready")
		return err == nil && response.Body.Close() == nil && response.StatusCode == http.StatusOK
	})
	p.requireData("the scrape", `up{job="casimir"} == 1`)
	return p
}

// requireData waits until the query gives a number. An empty histogram's NaN is none.
func (p *prometheus) requireData(what, query string) {
	p.Helper()
	p.eventually(fmt.Sprintf("data for %s: %s", what, query), func() bool {
		var reply struct {
			Error string
			Data  struct{ Result []struct{ Value [2]any } }
		}
		p.must(json.Unmarshal([]byte(p.get(p.api+"query?query="+url.QueryEscape(query))), &reply))
		if reply.Error != "" {
			p.Fatalf("%s: %s", what, reply.Error)
		}
		time.Sleep(100 * time.Millisecond)
		return slices.ContainsFunc(reply.Data.Result, func(r struct{ Value [2]any }) bool { return r.Value[1] != "NaN" })
	})
}

// work leaves the daemon with jobs done, failed, refused, running and waiting.
func (d *server) work() {
	d.client.casimir("submit -").stdin(quickJob).exits(0)
	d.client.casimir("submit -").stdin(failingJob).exits(1)
	d.client.casimir("submit -").stdin("[model]\ncoupling = 0.1").exits(2)
	for range 3 {
		d.client.casimir("submit - --detach").stdin(endlessJob).exits(0)
	}
}

func TestMonitoringWithPrometheus(t *testing.T) {
	d := newShell(t).serve("")
	p := d.scrape()
	d.work()
	d.command("promtool", "check", "metrics").stdin(d.get("http://" + d.metrics + "/metrics")).exits(0)

	// What Grafana fills in, and a shorter look back so as not to wait a minute.
	var dashboard struct {
		Panels []struct {
			Title, Type string
			Targets     []struct{ Expr string }
		}
	}
	d.must(json.Unmarshal([]byte(d.read(d.copyFromRepository("grafana/dashboards/casimir.json",
		"$job", "casimir", "$instance", ".*", "$__rate_interval", "5m", "$__range", "30m", "offset 1m", "offset 2s"))), &dashboard))
	queries := 0
	for _, panel := range dashboard.Panels {
		if len(panel.Targets) == 0 && panel.Type != "row" {
			t.Errorf("the panel %q has no query", panel.Title)
		}
		for _, target := range panel.Targets {
			p.requireData(panel.Title, target.Expr)
			queries++
		}
	}
	t.Logf("%d queries gave data", queries)
	p.requireData("the dashboard's variables", `casimir_build_info{job="casimir", instance!=""}`)

	// The alerts' unit tests make up their series, so only this shows that the daemon has them.
	selectors := regexp.MustCompile(`\b(casimir|process)_\w+(\{.*?\})?`).FindAllString(d.read("prometheus/alerts.yml"), -1)
	for _, selector := range selectors {
		p.requireData("an alert", selector)
	}
	p.requireData("no alert on a sound daemon", `absent(ALERTS{alertname!="CasimirStoreNearlyFull"})`) // the disk is not ours
	d.signal(os.Interrupt).exits(0)
	p.requireData("the alert for a daemon that is down", `ALERTS{alertname="CasimirDown"}`)
}

func TestMonitoringSeesAQueueThatIsStuck(t *testing.T) {
	d := newShell(t).serve("")
	p := d.scrape()
	// The replay of hundreds of photons with loss takes minutes, and reports no progress.
	d.client.casimir("submit - --detach").stdin(`{"model": {"coupling": 0.1, "atom": 0.1}, "loss": {"cavity_t1": 1e4},
		"time": {"total": 376.8, "step": 1.57}, "search": {"bits": "` + strings.Repeat("1100", 60) + `"}}`).exits(0)
	d.client.casimir("submit - --detach").stdin(quickJob).exits(0)
	p.requireData("the alert", `ALERTS{alertname="CasimirQueueStuck", alertstate="firing"}`)
}
