package daemon

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"sync"

	"github.com/nats-io/nats.go"

	"github.com/casimir/casimir/daemon/internal/broker"
	"github.com/casimir/casimir/daemon/job"
)

// settings are a checked config, with its defaults filled in and its files read.
type settings struct {
	Config
	cores  int
	site   job.Site
	broker broker.Options // unless it joins a server,
	login  []nats.Option  // with these
}

// cores is asked only once, since [Serve] raises GOMAXPROCS.
var cores = sync.OnceValue(func() int { return min(runtime.GOMAXPROCS(0), runtime.NumCPU()) })

func (c Config) resolve() (s settings, err error) {
	if err := cmp.Or(c.checkValues(), c.checkMetricsAccess()); err != nil {
		return s, err
	}
	host, _ := os.Hostname()
	s = settings{Config: c, cores: cores()}
	s.Name, s.Version = cmp.Or(c.Name, host), cmp.Or(c.Version, job.Version)
	s.Workers, s.MemoryBudget = cmp.Or(c.Workers, s.cores), cmp.Or(c.MemoryBudget, machineMemory()/2)
	s.site.Limits = c.Limits
	s.site.Limits.Memory = min(cmp.Or(c.Limits.Memory, job.DefaultLimits().Memory), s.MemoryBudget)
	if s.site.Profiles, err = loadProfiles(c.Devices); err != nil {
		return s, err
	}
	if s.login, err = c.Credentials.Options(); err != nil {
		return s, err
	}
	if c.NATS != "" {
		return s, c.checkJoining()
	}
	s.broker, err = c.brokerOptions()
	return s, err
}

// machineMemory is what Linux, or the container or unit, allows. Elsewhere it is a guess.
func machineMemory() job.Bytes {
	var kibibytes job.Bytes
	info, _ := os.ReadFile("/proc/meminfo")
	if _, err := fmt.Sscanf(string(info), "MemTotal: %d", &kibibytes); err != nil {
		kibibytes = 16 << 20
	}
	memory := kibibytes << 10
	groups, _ := os.ReadFile("/proc/self/cgroup")
	_, own, _ := strings.Cut(string(groups), "0::")
	for group := filepath.Join("/", strings.TrimSpace(own)); ; group = filepath.Dir(group) {
		text, _ := os.ReadFile(filepath.Join("/sys/fs/cgroup", group, "memory.max"))
		if limit, err := strconv.ParseInt(strings.TrimSpace(string(text)), 10, 64); err == nil {
			memory = min(memory, job.Bytes(limit))
		}
		if group == filepath.Dir(group) {
			return memory
		}
	}
}

func loadProfiles(dir string) (map[string]job.Device, error) {
	if dir == "" {
		return nil, nil
	}
	entries, err := os.ReadDir(dir)
	if err != nil {
		return nil, invalid("devices", "%v", err)
	}
	profiles := map[string]job.Device{}
	for _, entry := range entries {
		file := strings.ToLower(entry.Name())
		extension := filepath.Ext(file)
		if extension != ".toml" && extension != ".json" || strings.HasPrefix(file, ".") {
			continue
		}
		name, path := strings.TrimSuffix(file, extension), filepath.Join(dir, entry.Name())
		if _, twice := profiles[name]; twice {
			return nil, invalid("devices", "%s: another file there has the name %s too", path, name)
		}
		if profiles[name], err = loadProfile(path); err != nil {
			return nil, invalid("devices", "%s: %v", path, err)
		}
	}
	return profiles, nil
}

func loadProfile(path string) (job.Device, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return job.Device{}, err
	}
	device, err := job.ParseDevice(data)
	if err == nil {
		device, err = device.Inline(filepath.Dir(path))
	}
	if err != nil {
		return job.Device{}, err
	}
	return device, device.Check()
}
