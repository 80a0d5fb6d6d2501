package outdir

import (
	"errors"
	"os"
	"path/filepath"
	"testing"
	"testing/fstest"
)

func folder(t *testing.T, files map[string]string) string {
	dir, tree := t.TempDir(), fstest.MapFS{}
	for name, text := range files {
		tree[name] = &fstest.MapFile{Data: []byte(text)}
	}
	if err := os.CopyFS(dir, tree); err != nil {
		t.Fatal(err)
	}
	return dir
}

func requireFiles(t *testing.T, dir string, names ...string) {
	t.Helper()
	for _, name := range names {
		if _, err := os.Stat(filepath.Join(dir, name)); err != nil {
			t.Error(err)
		}
	}
}

func TestAnEditedResultCannotReachOtherFiles(t *testing.T) {
	dir := folder(t, map[string]string{
		"out/result.json": `{"schema": 1, "files": ["../precious", "link/precious", "notes", ".", "", "gone", "mine", "mine"]}`,
		"out/notes/today": "", "out/mine": "", "precious": "",
	})
	if err := os.Symlink(dir, filepath.Join(dir, "out/link")); err != nil {
		t.Skip(err)
	}
	if err := Replace(filepath.Join(dir, "out"), false, func() error { return nil }); err != nil {
		t.Fatal(err)
	}
	requireFiles(t, dir, "precious", "out/notes/today")
	if entries, _ := os.ReadDir(filepath.Join(dir, "out")); len(entries) != 2 {
		t.Errorf("want link and notes alone, got %v", entries)
	}
}

func TestAnotherProgramsResultIsLeftAlone(t *testing.T) {
	dir := folder(t, map[string]string{"result.json": `{"files": ["data"]}`, "data": ""})
	if moved, err := SetAside(dir); moved || err != nil {
		t.Errorf("moved %v, error %v", moved, err)
	}
	requireFiles(t, dir, "result.json", "data")
}

func TestAFailedSaveLosesNothing(t *testing.T) {
	dir := folder(t, map[string]string{"result.json": `{"schema": 1, "files": ["result.json", "csv/samples.csv"]}`, "csv/samples.csv": ""})
	full := errors.New("the disk is full")
	if err := Replace(dir, false, func() error { return full }); !errors.Is(err, full) {
		t.Errorf("got %v", err)
	}
	requireFiles(t, dir, "previous/result.json", "previous/csv/samples.csv")
}
