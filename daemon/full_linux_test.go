package daemon_test

import (
	"os"
	"os/exec"
	"syscall"
	"testing"
)

const diskVariable = "CASIMIR_TEST_DISK"

func init() {
	if size := os.Getenv(diskVariable); size != "" {
		prepareData = func(dir string) error { return syscall.Mount("tmpfs", dir, "tmpfs", 0, "size="+size) }
	}
}

// The daemon mounts its small disk in namespaces of its own, which needs no privileges and ends with it.
func TestASmallDiskNeverBlocksTheDaemon(t *testing.T) {
	t.Parallel()
	d := newDaemon(t, "lease = '1 s'")
	d.env = append(d.env, diskVariable+"=24m")
	d.system = &syscall.SysProcAttr{
		Cloneflags:  syscall.CLONE_NEWUSER | syscall.CLONE_NEWNS,
		UidMappings: []syscall.SysProcIDMap{{HostID: os.Getuid(), Size: 1}},
		GidMappings: []syscall.SysProcIDMap{{HostID: os.Getgid(), Size: 1}},
	}
	if err := (&exec.Cmd{Path: "/bin/true", SysProcAttr: d.system}).Run(); err != nil {
		t.Skipf("this system allows no user namespaces: %v", err)
	}
	l := connect(t, d.start().NATS)
	outgrow(t, l, 50)
	fillAndFollowAdvice(t, l, d.Addresses, 200)
	fillAndFollowAdvice(t, l, d.Addresses, 1)
}
