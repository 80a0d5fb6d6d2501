// Package testbinary builds the casimir command for the tests that run it.
package testbinary

import (
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
)

var root, binary string

// Main builds the command from the module in that folder, and runs the tests.
func Main(m *testing.M, module string) {
	dir, err := os.MkdirTemp("", "casimir-test-")
	if err != nil {
		panic(err)
	}
	defer func() { _ = os.RemoveAll(dir) }()
	if root, err = filepath.Abs(module); err != nil {
		panic(err)
	}
	binary = filepath.Join(dir, "casimir")
	// Stamping the commit fails in a clone that another user owns, as in many a container.
	build := exec.Command("go", "build", "-C", root, "-buildvcs=false", "-ldflags=-s -w", "-o", binary, "./cmd/casimir")
	if output, err := build.CombinedOutput(); err != nil {
		panic(fmt.Sprintf("building the command: %v\n%s", err, output))
	}
	m.Run()
}

// Path is where [Main] has put the command.
func Path(t testing.TB) string {
	t.Helper()
	if err := listSources(); err != nil {
		t.Fatal(err)
	}
	return binary
}

// listSources makes `go test` run a test again when the command's source has changed. Its cache does not
// see what a child process reads, but it does note the files in each folder that a running test lists.
var listSources = sync.OnceValue(func() error {
	return filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() && path != root && strings.HasPrefix(entry.Name(), ".") {
			return filepath.SkipDir
		}
		return err
	})
})
