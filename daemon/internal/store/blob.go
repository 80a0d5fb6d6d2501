package store

import (
	"context"
	"errors"
	"fmt"
	"time"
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

func pieceName(blob string, number int64) string { return fmt.Sprintf("%s/%d", blob, number) }

func (s *Store) putBlob(ctx context.Context, name string, data []byte) (Blob, error) {
	blob := Blob{Name: name, Size: int64(len(data)), Piece: min(maxPiece, s.js.Conn().MaxPayload()/2)}
	err := s.fits(len(data))
	for start := int64(0); err == nil && start < blob.Size; start += blob.Piece {
		err = classify(s.putObject(ctx, pieceName(name, start/blob.Piece), data[start:min(start+blob.Piece, blob.Size)]))
	}
	if errors.Is(err, ErrFull) {
		s.usage.refusedAt.Store(time.Now().UnixNano())
	}
	if err != nil {
		return Blob{}, err
	}
	if s.usage.used.Add(blob.Size); blob.Size <= blob.Piece {
		s.pieces.Add(pieceName(name, 0), data)
	}
	return blob, nil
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

func (s *Store) readPiece(ctx context.Context, name string) ([]byte, error) {
	data, ok := s.pieces.Get(name)
	if ok {
		return data, nil
	}
	data, err := s.getObject(ctx, name)
	if err == nil {
		s.pieces.Add(name, data)
	}
	return data, err
}

// DeleteBlob removes whatever there is of a blob.
func (s *Store) DeleteBlob(ctx context.Context, name string) error {
	var count int64
	for ; name != ""; count++ {
		found, err := s.hasObject(ctx, pieceName(name, count))
		if err != nil {
			return err
		}
		if !found {
			break
		}
	}
	for count--; count >= 0; count-- { // the last first, so that what an interruption leaves can be found again
		if err := s.deleteObject(ctx, pieceName(name, count)); err != nil {
			return err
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
