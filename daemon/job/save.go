package job

import (
	"fmt"
	"os"
	"path/filepath"
)

// Save writes files under dir, each whole or not at all. It writes result.json
// last, so that a folder that has a new one has the files that it lists.
func Save(dir string, files []File) error {
	for _, file := range files {
		if !filepath.IsLocal(file.Name) {
			return fmt.Errorf("the file name %q leaves the folder %q", file.Name, dir)
		}
	}
	for _, last := range []bool{false, true} {
		for _, file := range files {
			if last != (file.Name == resultFile) {
				continue
			}
			if err := saveWhole(filepath.Join(dir, file.Name), file.Data); err != nil {
				return err
			}
		}
	}
	return nil
}

func saveWhole(path string, data []byte) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o777); err != nil {
		return err
	}
	partial := fmt.Sprintf("%s.%d.partial", path, os.Getpid())
	err := os.WriteFile(partial, data, 0o666)
	if err == nil {
		err = os.Rename(partial, path)
	}
	if err != nil {
		_ = os.Remove(partial) // the first error is the one to report
	}
	return err
}
