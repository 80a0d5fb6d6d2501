// Package outdir keeps an output folder truthful: it holds one job's files, or none.
//
// An instrument file left by an earlier job would load without complaint and
// play the wrong schedule. So a job first moves the earlier job's files into a
// subfolder, and deletes them once it is done. The earlier files are those that
// the folder's result.json lists; nothing else is touched.
package outdir

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"

	"github.com/gofrs/flock"
)

const (
	// Previous is the subfolder that holds the earlier job's files.
	Previous   = "previous"
	resultFile = "result.json"
)

// Check reports whether files can be written into dir, which need not exist. It leaves nothing behind.
func Check(dir string) error {
	if dir == "" {
		return errors.New("the folder's name is empty")
	}
	existing := filepath.Clean(dir)
	for {
		_, err := os.Lstat(existing)
		if !errors.Is(err, fs.ErrNotExist) || existing == filepath.Dir(existing) {
			break
		}
		existing = filepath.Dir(existing)
	}
	probe, err := os.MkdirTemp(existing, ".casimir-")
	if err == nil {
		// The parts of the name that do not exist yet may be too long, or hold what the file system forbids.
		rest, _ := filepath.Rel(existing, dir)
		err = errors.Join(os.MkdirAll(filepath.Join(probe, rest), 0o777), os.RemoveAll(probe))
	}
	if cause, ok := errors.AsType[*fs.PathError](err); ok {
		return fmt.Errorf("cannot write into %q: %w", dir, cause.Err)
	}
	return err
}

// Replace calls save to write a job's files into dir. Once that has succeeded it
// deletes the earlier job's, unless they are to be kept in [Previous].
func Replace(dir string, keep bool, save func() error) error {
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return err
	}
	return locked(dir, func(root *os.Root) error {
		if _, err := setAside(root); err != nil {
			return err
		}
		if err := save(); err != nil || keep {
			return err
		}
		return discardPrevious(root)
	})
}

// SetAside moves the earlier job's files into [Previous], and reports whether there were any.
func SetAside(dir string) (moved bool, err error) {
	if _, err := os.Stat(filepath.Join(dir, resultFile)); err != nil {
		return false, nil
	}
	err = locked(dir, func(root *os.Root) error {
		moved, err = setAside(root)
		return err
	})
	return moved, err
}

// locked makes processes that share a folder take turns, where the system can
// lock a folder. The root confines the names in a result.json to that folder.
func locked(dir string, work func(*os.Root) error) error {
	if lock := flock.New(dir, flock.SetFlag(os.O_RDONLY)); lock.Lock() == nil {
		defer lock.Close()
	}
	root, err := os.OpenRoot(dir)
	if err != nil {
		return err
	}
	defer root.Close()
	return work(root)
}

func setAside(root *os.Root) (moved bool, err error) {
	names := jobFiles(root, ".")
	if len(names) == 0 {
		return false, nil
	}
	if err := discardPrevious(root); err != nil {
		return false, err
	}
	for _, name := range names {
		target := path.Join(Previous, name)
		if err := root.MkdirAll(path.Dir(target), 0o777); err != nil {
			return false, err
		}
		if err := root.Rename(name, target); err != nil {
			return false, err
		}
		removeEmptyParents(root, name)
	}
	return true, nil
}

func discardPrevious(root *os.Root) error {
	for _, name := range jobFiles(root, Previous) {
		if err := root.Remove(name); err != nil {
			return err
		}
		removeEmptyParents(root, name)
	}
	return nil
}

// jobFiles lists what is left of the job in a folder. Its result.json comes
// last, so that a process that dies half way leaves the list for the next.
func jobFiles(root *os.Root, folder string) []string {
	var result struct {
		Schema int
		Files  []string
	}
	data, err := root.ReadFile(path.Join(folder, resultFile))
	if err != nil || json.Unmarshal(data, &result) != nil || result.Schema == 0 {
		return nil
	}
	var names []string
	seen := map[string]bool{resultFile: true}
	for _, name := range result.Files {
		info, err := root.Lstat(path.Join(folder, name))
		if fs.ValidPath(name) && !seen[name] && err == nil && !info.IsDir() {
			names, seen[name] = append(names, path.Join(folder, name)), true
		}
	}
	return append(names, path.Join(folder, resultFile))
}

func removeEmptyParents(root *os.Root, name string) {
	for dir := path.Dir(name); dir != "."; dir = path.Dir(dir) {
		if info, err := root.Lstat(dir); err != nil || !info.IsDir() || root.Remove(dir) != nil {
			return
		}
	}
}
