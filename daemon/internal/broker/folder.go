package broker

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/gofrs/flock"
)

// format is all that the file FORMAT holds.
const format = "casimir data 1"

// openFolder creates the data folder or checks its format, and locks it: the
// NATS server would let two daemons write the same files.
func openFolder(dir string) (*flock.Flock, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, fmt.Errorf("creating the data folder: %w", err)
	}
	lock := flock.New(filepath.Join(dir, "LOCK"))
	switch locked, err := lock.TryLock(); {
	case err != nil:
		return nil, fmt.Errorf("locking the data folder: %w", err)
	case !locked:
		return nil, fmt.Errorf("the data folder %s is locked by another daemon: join that one with --nats, or choose another folder with --data", dir)
	}
	if err := checkFormat(dir); err != nil {
		return nil, errors.Join(err, lock.Unlock())
	}
	return lock, nil
}

func checkFormat(dir string) error {
	path := filepath.Join(dir, "FORMAT")
	data, err := os.ReadFile(path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("reading the data folder's format: %w", err)
	}
	switch found := strings.TrimSpace(string(data)); found {
	case format:
		return nil
	case "": // empty after a power cut during the first start
		if _, err := os.Stat(filepath.Join(dir, "jetstream")); err == nil {
			return fmt.Errorf("the data folder %s holds a NATS store but no FORMAT file: restore the whole folder, or choose another", dir)
		}
		return writeSynced(path, format+"\n")
	default:
		return fmt.Errorf("the data folder %s has the format %.40q, and this version reads %q: use the version that wrote it", dir, found, format)
	}
}

func writeSynced(path, text string) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	_, err = file.WriteString(text)
	return errors.Join(err, file.Sync(), file.Close())
}
