package client

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"strconv"

	"github.com/casimir/casimir/daemon/internal/wire"
	"github.com/casimir/casimir/daemon/job"
)

// File returns one of a job's files, whole and checked against its SHA-256.
func (c *Client) File(ctx context.Context, id, name string) ([]byte, error) {
	var data []byte
	for {
		reply, err := c.request(ctx, wire.FileEndpoint, nil, wire.FileRequest{ID: id, Name: name, Offset: int64(len(data))})
		if err != nil {
			return nil, err
		}
		data = append(data, reply.Data...)
		if len(reply.Data) > 0 && reply.Header.Get(wire.HeaderSize) != strconv.Itoa(len(data)) {
			continue
		}
		if sum := sha256.Sum256(data); hex.EncodeToString(sum[:]) != reply.Header.Get(wire.HeaderSHA256) {
			return nil, fmt.Errorf("%s of job %s arrived damaged: its SHA-256 differs", name, id)
		}
		return data, nil
	}
}

// Fetch saves all the files of a job that has ended into dir, as `casimir run`
// would, and lists them. It writes nothing unless all have arrived.
func (c *Client) Fetch(ctx context.Context, id, dir string) ([]FileInfo, error) {
	infos, err := decodeFile[[]FileInfo](ctx, c, id, wire.ManifestFile)
	if err != nil {
		return nil, err
	}
	files := make([]job.File, len(infos))
	for i, info := range infos {
		files[i].Name = info.Name
		if files[i].Data, err = c.File(ctx, id, info.Name); err != nil {
			return nil, err
		}
	}
	return infos, job.Save(dir, files)
}

func decodeFile[T any](ctx context.Context, c *Client, id, name string) (T, error) {
	var value T
	data, err := c.File(ctx, id, name)
	if err == nil {
		err = json.Unmarshal(data, &value)
	}
	return value, err
}
