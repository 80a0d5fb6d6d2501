package store

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"

	"github.com/klauspost/compress/s2"

	"github.com/casimir/casimir/daemon/internal/wire"
	"github.com/casimir/casimir/daemon/job"
)

// Output is all that a job made, as one blob, because each blob costs a synced write. A small one
// is not even that: it is written with its record. It holds the list of the files, the
// result without its long arrays if the files are large, and then the files in the list's order.
type Output struct {
	Blob      Blob   `json:"blob"`
	ListSize  int64  `json:"list_size"`
	BriefSize int64  `json:"brief_size"`
	Digest    string `json:"digest,omitempty"` // empty if the blob has messages of its own

	inline string // compressed with Snappy, since every daemon reads it and the server keeps the latest in memory
}

// File is an entry of files.json, and its place in the output.
type File struct {
	Name   string `json:"name"`
	Size   int64  `json:"size"`
	SHA256 string `json:"sha256"`
	start  int64
}

// Manifest lists an output's files. It is shared, and must not be changed.
type Manifest struct {
	Files  []File
	ByName map[string]File // with the list itself, as files.json
}

func describe(name string, data []byte) File {
	sum := sha256.Sum256(data)
	return File{Name: name, Size: int64(len(data)), SHA256: hex.EncodeToString(sum[:])}
}

// PutOutput prepares what an attempt at the job with that key made for its record, under a new name.
func (s *Store) PutOutput(ctx context.Context, key, name string, output *job.Output) (Output, error) {
	infos, size := make([]File, len(output.Files)), 0
	for i, file := range output.Files {
		infos[i], size = describe(file.Name, file.Data), size+len(file.Data)
	}
	list, _ := json.Marshal(infos) // strings and integers
	var brief []byte
	var err error
	if size > maxInline { // or the whole result fits into any reply
		if brief, err = json.Marshal(output.Result.Brief()); err != nil {
			return Output{}, fmt.Errorf("%w: encoding the result: %w", ErrDamaged, err)
		}
	}
	data := append(append(make([]byte, 0, len(list)+len(brief)+size), list...), brief...)
	for _, file := range output.Files {
		data = append(data, file.Data...)
	}
	stored := Output{Blob: Blob{Name: key + outputBlobs + "." + name}, ListSize: int64(len(list)), BriefSize: int64(len(brief))}
	if len(data) > maxInline {
		stored.Blob, err = s.putBlob(ctx, stored.Blob.Name, data)
		return stored, err
	}
	stored.inline, stored.Digest = string(s2.EncodeSnappy(nil, data)), digest(data)
	stored.Blob.Size = int64(len(stored.inline))
	return stored, s.Fits(stored.Blob.Size)
}

// readOutput returns size bytes from offset on. The caller must not change them.
func (s *Store) readOutput(ctx context.Context, output Output, offset, size int64) ([]byte, error) {
	if output.Digest == "" {
		return s.read(ctx, output.Blob, offset, size)
	}
	data, err := s2.Decode(nil, []byte(output.inline))
	if err != nil || digest(data) != output.Digest || offset+size > int64(len(data)) {
		return nil, fmt.Errorf("%w: %s fails its checksum", ErrDamaged, output.Blob.Name)
	}
	return data[offset : offset+size], nil
}

// Brief returns the result without its long arrays, as JSON.
func (s *Store) Brief(ctx context.Context, output Output) ([]byte, error) {
	return s.readOutput(ctx, output, output.ListSize, output.BriefSize)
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
	return s.readOutput(ctx, output, file.start+offset, size)
}

// emptyList is files.json of a job that made nothing.
const emptyList = "[]"

// Manifest reads the list of an output's files.
func (s *Store) Manifest(ctx context.Context, output Output) (*Manifest, error) {
	if m, ok := s.manifests.Get(output.Blob.Name); ok {
		return m, nil
	}
	list, err := s.readOutput(ctx, output, 0, output.ListSize)
	if err != nil {
		return nil, err
	}
	if list == nil {
		list = []byte(emptyList)
	}
	m := &Manifest{ByName: map[string]File{wire.ManifestFile: describe(wire.ManifestFile, list)}}
	if err := json.Unmarshal(list, &m.Files); err != nil {
		return nil, fmt.Errorf("%w: the list of %s: %w", ErrDamaged, output.Blob.Name, err)
	}
	start := output.ListSize + output.BriefSize
	for _, info := range m.Files {
		info.start, start = start, start+info.Size
		m.ByName[info.Name] = info
	}
	s.manifests.Add(output.Blob.Name, m, 1)
	return m, nil
}
