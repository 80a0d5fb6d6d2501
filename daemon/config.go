package daemon

import (
	"cmp"
	"fmt"
	"io"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/casimir/casimir/daemon/client"
	"github.com/casimir/casimir/daemon/job"
)

// Config describes a daemon; configs/casimir.toml explains each key. Start from [DefaultConfig].
type Config struct {
	Listen  string `json:"listen"`  // host:port of the embedded NATS server; port 0 picks a free one
	NATS    string `json:"nats"`    // URLs of a server or cluster to join instead, with commas between them
	Metrics string `json:"metrics"` // host:port for HTTP; "off" for none
	Data    string `json:"data"`    // the embedded server's folder
	Devices string `json:"devices"` // a folder of device profiles, NAME.toml or NAME.json
	Name    string `json:"name"`    // in statuses and logs; empty: the host's

	Workers      int           `json:"workers"`       // jobs at once; 0: one for each core
	MemoryBudget job.Bytes     `json:"memory_budget"` // for the running jobs together; 0: half the machine's
	MaxQueued    int           `json:"max_queued"`
	Lease        time.Duration `json:"lease"` // how long work stays with a daemon that has gone silent
	Limits       job.Limits    `json:"limits"`

	Replicas    int           `json:"replicas"`     // 0: as they are, or else three in a cluster
	MaxStore    job.Bytes     `json:"max_store"`    // the size at which new jobs are refused; 0: none
	DiskReserve job.Bytes     `json:"disk_reserve"` // the free space at which they are; 0: a tenth of the disk, up to 1 GiB
	Retention   time.Duration `json:"retention"`    // how long a job is kept after its end; 0: for ever
	KeepJobs    int           `json:"keep_jobs"`    // how many ended jobs are kept; 0: all

	// Credentials are what the daemon presents to the server named by NATS.
	// With the embedded server they are those of one more lab user.
	Credentials  client.Credentials `json:"credentials"`
	Users        []User             `json:"users"`
	TLS          TLS                `json:"tls"`
	MetricsToken string             `json:"metrics_token"` // the bearer token for /metrics

	LogLevel  string `json:"log_level"`  // debug, info, warn or error
	LogFormat string `json:"log_format"` // text or json

	Version string `json:"-"` // for casimir_build_info; empty: [job.Version]

	// OwnersOnly lets only a job's owner and the admins cancel or remove it.
	OwnersOnly bool `json:"owners_only"`
	// Reload, unless it is nil, brings configs whose users, certificates and device profiles replace those in use.
	Reload <-chan Config `json:"-"`
}

// DefaultConfig is a daemon on loopback, with its own NATS server.
func DefaultConfig() Config {
	return Config{
		Listen: "127.0.0.1:4222", Metrics: "127.0.0.1:9464", Data: defaultData(),
		MaxQueued: 100_000, Lease: 10 * time.Second, Limits: job.DefaultLimits(),
		LogLevel: "info", LogFormat: "text",
	}
}

func defaultData() string {
	if dirs := filepath.SplitList(os.Getenv("STATE_DIRECTORY")); len(dirs) > 0 { // set by systemd
		return dirs[0]
	}
	if state := os.Getenv("XDG_STATE_HOME"); state != "" {
		return filepath.Join(state, "casimir")
	}
	if home, err := os.UserHomeDir(); err == nil {
		return filepath.Join(home, ".local", "state", "casimir")
	}
	return "casimir-data"
}

// ParseConfig reads TOML or JSON over the defaults. It checks each value by
// itself, and leaves to [Config.Check] what flags may still change. Its errors are [*job.Error].
func ParseConfig(data []byte) (Config, error) {
	c := DefaultConfig()
	if err := job.DecodeFile(data, &c); err != nil {
		return Config{}, err
	}
	if c.Retention > 0 && !retentionHasUnit(data) {
		return Config{}, invalid("retention", `needs a unit, as in "30 d" or "12 h"`)
	}
	return c, c.checkValues()
}

// retentionHasUnit reads the key again, as text. A bare duration is seconds, but
// whoever writes 30 here means days, and would lose every result.
func retentionHasUnit(data []byte) bool {
	fields := slices.Collect(reflect.TypeFor[Config]().Fields())
	retention := slices.IndexFunc(fields, func(f reflect.StructField) bool { return f.Name == "Retention" })
	fields[retention].Type = reflect.TypeFor[string]()
	written := reflect.New(reflect.StructOf(fields))
	return job.DecodeFile(data, written.Interface()) == nil && strings.ContainsAny(strings.ToLower(written.Elem().Field(retention).String()), "smhd")
}

// Check reports, as a [*job.Error], what would keep [Serve] from starting with
// this config. It reads the files that the config names, and opens no port.
func (c Config) Check() error {
	_, err := c.resolve()
	return err
}

func invalid(field, format string, values ...any) error {
	return &job.Error{Code: job.InvalidJob, Field: field, Message: fmt.Sprintf(format, values...)}
}

func (c Config) checkValues() error {
	const most = 1 << 62
	for _, value := range []struct {
		field           string
		is, least, most int64
	}{
		{"workers", int64(c.Workers), 0, 1024},
		{"max_queued", int64(c.MaxQueued), 1, most},
		{"replicas", int64(c.Replicas), 0, 5},
		{"keep_jobs", int64(c.KeepJobs), 0, most},
		{"retention", int64(c.Retention), 0, most},
		{"memory_budget", int64(c.MemoryBudget), 0, most},
		{"max_store", int64(c.MaxStore), 0, most},
		{"disk_reserve", int64(c.DiskReserve), 0, most},
		{"limits.job_bytes", int64(c.Limits.JobBytes), 0, 7 << 20},
		{"limits.memory", int64(c.Limits.Memory), 0, most},
		{"limits.steps", int64(c.Limits.Steps), 0, most},
		{"limits.levels", int64(c.Limits.Levels), 0, most},
		{"limits.sweep_points", int64(c.Limits.SweepPoints), 0, 1_000_000},
	} {
		if value.is < value.least {
			return invalid(value.field, "must be at least %d", value.least)
		}
		if value.is > value.most {
			return invalid(value.field, "must be at most %d", value.most)
		}
	}
	for field, size := range map[string]job.Bytes{
		"memory_budget": c.MemoryBudget, "max_store": c.MaxStore, "disk_reserve": c.DiskReserve, "limits.memory": c.Limits.Memory,
	} {
		if size > 0 && size < 4096 {
			return invalid(field, `%d bytes looks like a slip: give a unit, as in "%[1]d GiB"`, size)
		}
	}
	var level slog.Level
	switch format := strings.ToLower(c.LogFormat); {
	case c.Lease < time.Second || c.Lease > time.Hour:
		return invalid("lease", `must be from "1 s" to "1 h"`)
	case level.UnmarshalText([]byte(c.LogLevel)) != nil:
		return invalid("log_level", "must be debug, info, warn or error")
	case format != "text" && format != "json":
		return invalid("log_format", "must be text or json")
	}
	if _, _, err := splitAddress("listen", c.Listen); err != nil || !c.servesHTTP() {
		return err
	}
	_, _, err := splitAddress("metrics", c.Metrics)
	return err
}

func (c Config) servesHTTP() bool { return !strings.EqualFold(c.Metrics, "off") }

// splitAddress reads host:port. No host means every address, as everywhere.
func splitAddress(field, address string) (host string, port int, err error) {
	host, text, err := net.SplitHostPort(address)
	number, portErr := strconv.ParseUint(text, 10, 16)
	if err != nil || portErr != nil || strings.Contains(host, "@") {
		return "", 0, invalid(field, `must be a host and a port, like "127.0.0.1:4222"`)
	}
	return cmp.Or(host, "0.0.0.0"), int(number), nil
}

// Logger returns a logger with the config's level and format.
func (c Config) Logger(w io.Writer) *slog.Logger {
	var level slog.Level
	_ = level.UnmarshalText([]byte(c.LogLevel)) // Check reports a bad one, and info will do for that
	options := &slog.HandlerOptions{Level: level}
	if strings.EqualFold(c.LogFormat, "json") {
		return slog.New(slog.NewJSONHandler(w, options))
	}
	return slog.New(slog.NewTextHandler(w, options))
}
