package store

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

const (
	maxPiece  = 512 << 10
	maxInline = 16 << 10
)

// Blob is bytes of any length, stored as the objects Name/0, Name/1, … of one
// message each. So reading from an offset costs the same as from the start.
type Blob struct {
	Name  string `json:"name"`
	Size  int64  `json:"size"`
	Piece int64  `json:"piece"` // the bytes in every object but the last
}

type piece struct {
	name string
	data []byte
}

func pieceName(blob string, number int64) string { return fmt.Sprintf("%s/%d", blob, number) }

// The subjects of an object's parts, as the NATS object store defines them.
func chunkSubject(info *jetstream.ObjectInfo) string { return "$O." + filesBucket + ".C." + info.NUID }

func infoSubject(info *jetstream.ObjectInfo) string {
	return "$O." + filesBucket + ".M." + base64.URLEncoding.EncodeToString([]byte(info.Name))
}

func (s *Store) putBlob(ctx context.Context, name string, data []byte) (Blob, error) {
	blob := Blob{Name: name, Size: int64(len(data)), Piece: min(maxPiece, s.js.Conn().MaxPayload()/2)}
	err := s.fits(len(data))
	for number := int64(0); err == nil && len(data) > 0; number++ {
		size := min(int64(len(data)), blob.Piece)
		// A chunk as large as the object keeps the library's buffer small, and the object in one message.
		meta := jetstream.ObjectMeta{Name: pieceName(name, number), Opts: &jetstream.ObjectMetaOptions{ChunkSize: uint32(size)}}
		_, err = s.objects.Put(ctx, meta, bytes.NewReader(data[:size]))
		data = data[size:]
	}
	if err = classify(err); errors.Is(err, ErrFull) {
		s.usage.refusedAt.Store(time.Now().UnixNano())
	}
	if err == nil {
		s.usage.used.Add(blob.Size)
	}
	return blob, err
}

// read returns size bytes from offset on. The caller must not change them.
func (s *Store) read(ctx context.Context, blob Blob, offset, size int64) ([]byte, error) {
	var data []byte
	for end := offset + size; offset < end; {
		whole, err := s.readPiece(ctx, pieceName(blob.Name, offset/blob.Piece))
		if err != nil {
			return nil, err
		}
		from := offset % blob.Piece
		if from >= int64(len(whole)) {
			return nil, fmt.Errorf("%w: %s is too short", ErrDamaged, blob.Name)
		}
		part := whole[from:min(int64(len(whole)), from+end-offset)]
		if int64(len(part)) == size {
			return part, nil
		}
		data, offset = append(data, part...), offset+int64(len(part))
	}
	return data, nil
}

// readPiece asks for the message itself: the library's Get sets up a consumer
// each time, which is slow in a cluster and limited to 1000 at once.
func (s *Store) readPiece(ctx context.Context, name string) ([]byte, error) {
	if last := s.lastPiece.Load(); last != nil && last.name == name {
		return last.data, nil
	}
	info, err := s.objects.GetInfo(ctx, name)
	var chunk *jetstream.RawStreamMsg
	if err == nil {
		chunk, err = s.objectLog.GetLastMsgForSubject(ctx, chunkSubject(info))
	}
	if errors.Is(err, jetstream.ErrObjectNotFound) || errors.Is(err, jetstream.ErrMsgNotFound) {
		return nil, fmt.Errorf("%w: object %s is missing", ErrDamaged, name)
	}
	if err != nil {
		return nil, err
	}
	sum := sha256.New()
	sum.Write(chunk.Data)
	if jetstream.GetObjectDigestValue(sum) != info.Digest {
		return nil, fmt.Errorf("%w: object %s fails its checksum", ErrDamaged, name)
	}
	s.lastPiece.Store(&piece{name, chunk.Data})
	return chunk.Data, nil
}

// DeleteBlob removes whatever there is of a blob. Unlike the library's Delete
// it leaves no markers, which would cost the server memory for ever.
func (s *Store) DeleteBlob(ctx context.Context, name string) error {
	var infos []*jetstream.ObjectInfo
	for name != "" {
		info, err := s.objects.GetInfo(ctx, pieceName(name, int64(len(infos))))
		if errors.Is(err, jetstream.ErrObjectNotFound) {
			break
		}
		if err != nil {
			return err
		}
		infos = append(infos, info)
	}
	for _, info := range slices.Backward(infos) { // what an interruption leaves can be found again
		for _, subject := range []string{chunkSubject(info), infoSubject(info)} {
			if err := s.objectLog.Purge(ctx, jetstream.WithPurgeSubject(subject)); err != nil {
				return err
			}
		}
	}
	return nil
}

// PutPayload prepares a JSON document for a record. A large one is stored under name, which must be new.
func (s *Store) PutPayload(ctx context.Context, name string, document []byte) (Payload, error) {
	if len(document) <= maxInline {
		return Payload{Inline: document}, nil
	}
	blob, err := s.putBlob(ctx, name, document)
	return Payload{Blob: blob}, err
}

// ReadPayload returns the document, which the caller must not change.
func (s *Store) ReadPayload(ctx context.Context, payload Payload) ([]byte, error) {
	if payload.Blob.Name == "" {
		return payload.Inline, nil
	}
	return s.read(ctx, payload.Blob, 0, payload.Blob.Size)
}
