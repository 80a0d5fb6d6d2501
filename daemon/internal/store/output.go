package store

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"

	"github.com/casimir/casimir/daemon/client"
	"github.com/casimir/casimir/daemon/internal/wire"
	"github.com/casimir/casimir/daemon/job"
)

// Output is all that a job made, as one blob, because each object costs two
// synced writes. It holds the list of the files, the result without its long
// arrays, and then the files in the list's order.
type Output struct {
	Blob      Blob  `json:"blob"`
	ListSize  int64 `json:"list_size"`
	BriefSize int64 `json:"brief_size"`
}

// File is a place in an output.
type File struct {
	client.FileInfo
	start int64
}

type manifest struct {
	infos  []client.FileInfo
	byName map[string]File
}

func outputName(key string, attempt int) string { return fmt.Sprintf("%s/%d", key, attempt) }

func describe(name string, data []byte) client.FileInfo {
	sum := sha256.Sum256(data)
	return client.FileInfo{Name: name, Size: int64(len(data)), SHA256: hex.EncodeToString(sum[:])}
}

// PutOutput stores what one attempt at the job with that key made.
func (s *Store) PutOutput(ctx context.Context, key string, attempt int, output *job.Output) (Output, error) {
	infos, size := make([]client.FileInfo, len(output.Files)), 0
	for i, file := range output.Files {
		infos[i], size = describe(file.Name, file.Data), size+len(file.Data)
	}
	list, _ := json.Marshal(infos) // strings and integers
	brief, err := json.Marshal(output.Result.Brief())
	if err != nil {
		return Output{}, fmt.Errorf("%w: encoding the result: %w", ErrDamaged, err)
	}
	data := append(append(make([]byte, 0, len(list)+len(brief)+size), list...), brief...)
	for _, file := range output.Files {
		data = append(data, file.Data...)
	}
	blob, err := s.putBlob(ctx, outputName(key, attempt), data)
	return Output{Blob: blob, ListSize: int64(len(list)), BriefSize: int64(len(brief))}, err
}

// Brief returns the result without its long arrays, as JSON.
func (s *Store) Brief(ctx context.Context, output Output) ([]byte, error) {
	return s.read(ctx, output.Blob, output.ListSize, output.BriefSize)
}

// Files lists an output's files. The caller must not change the list.
func (s *Store) Files(ctx context.Context, output Output) ([]client.FileInfo, error) {
	m, err := s.manifest(ctx, output)
	if err != nil {
		return nil, err
	}
	return m.infos, nil
}

// Find looks up a file, or the list itself as files.json.
func (s *Store) Find(ctx context.Context, output Output, name string) (File, error) {
	m, err := s.manifest(ctx, output)
	if err != nil {
		return File{}, err
	}
	file, ok := m.byName[name]
	if !ok {
		return File{}, ErrNotFound
	}
	return file, nil
}

// ReadFile returns up to limit bytes from offset on, which the caller must not change.
func (s *Store) ReadFile(ctx context.Context, output Output, file File, offset, limit int64) ([]byte, error) {
	if offset >= file.Size {
		return nil, nil
	}
	size := min(limit, file.Size-offset)
	if output.Blob.Name == "" {
		return []byte(emptyList)[offset : offset+size], nil
	}
	return s.read(ctx, output.Blob, file.start+offset, size)
}

// emptyList is files.json of a job that made nothing.
const emptyList = "[]"

func (s *Store) manifest(ctx context.Context, output Output) (*manifest, error) {
	if m, ok := s.manifests.Get(output.Blob.Name); ok {
		return m, nil
	}
	list, err := s.read(ctx, output.Blob, 0, output.ListSize)
	if err != nil {
		return nil, err
	}
	if list == nil {
		list = []byte(emptyList)
	}
	m := &manifest{byName: map[string]File{wire.ManifestFile: {FileInfo: describe(wire.ManifestFile, list)}}}
	if err := json.Unmarshal(list, &m.infos); err != nil {
		return nil, fmt.Errorf("%w: the list of %s: %w", ErrDamaged, output.Blob.Name, err)
	}
	start := output.ListSize + output.BriefSize
	for _, info := range m.infos {
		m.byName[info.Name] = File{info, start}
		start += info.Size
	}
	s.manifests.Add(output.Blob.Name, m)
	return m, nil
}
