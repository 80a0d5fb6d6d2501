package store

import (
	"context"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

const (
	maxPiece  = 512 << 10
	maxInline = 16 << 10

	digestHeader = "Casimir-Digest"

	// A blob's name is its job's key, one of these, and what makes it unique.
	requestBlob = ".request"
	partsBlobs  = ".parts"
	outputBlobs = ".output"
)

// Blob is bytes of any length, stored as the messages Name.0, Name.1, …, each with
// its checksum. So reading from an offset costs the same as from the start.
type Blob struct {
	Name  string `json:"name"`
	Size  int64  `json:"size"`
	Piece int64  `json:"piece"` // the bytes in every message but the last
}

func blobSubject(name string) string { return filesPrefix + "C." + name }

func pieceSubject(blob string, number int64) string {
	return fmt.Sprintf("%s.%d", blobSubject(blob), number)
}

func digest(data []byte) string {
	sum := sha256.Sum256(data)
	return "SHA-256=" + base64.URLEncoding.EncodeToString(sum[:])
}

// putBlob can be repeated, with the same data.
func (s *Store) putBlob(ctx context.Context, name string, data []byte) (Blob, error) {
	blob := Blob{Name: name, Size: int64(len(data)), Piece: min(maxPiece, s.js.Conn().MaxPayload()/2)}
	defer s.usage.arriving.Add(-blob.Size)
	if err := s.Fits(s.usage.arriving.Add(blob.Size)); err != nil {
		return Blob{}, err
	}
	for start := int64(0); start < blob.Size; start += blob.Piece {
		piece := data[start:min(start+blob.Piece, blob.Size)]
		message := &nats.Msg{Subject: pieceSubject(name, start/blob.Piece), Data: piece, Header: nats.Header{digestHeader: {digest(piece)}}}
		_, err := s.js.PublishMsg(ctx, message, jetstream.WithExpectLastSequencePerSubject(0))
		if conflicts(err) { // by an earlier try, whose answer was lost or which a cluster has yet to store
			_, err = s.fileLog.GetLastMsgForSubject(ctx, message.Subject)
		}
		if err = classify(err); errors.Is(err, ErrFull) {
			_ = s.DeleteBlob(ctx, name) // its first pieces would leave no room for records
		}
		if err != nil {
			return Blob{}, err
		}
		s.usage.wrote(len(piece))
	}
	if blob.Size <= blob.Piece {
		s.pieces.Add(pieceSubject(name, 0), data, 1)
	}
	return blob, nil
}

// read returns size bytes from offset on. The caller must not change them.
func (s *Store) read(ctx context.Context, blob Blob, offset, size int64) ([]byte, error) {
	var data []byte
	for end := offset + size; offset < end; {
		whole, err := s.readPiece(ctx, blob.Name, offset/blob.Piece)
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

func (s *Store) readPiece(ctx context.Context, blob string, number int64) ([]byte, error) {
	if data, ok := s.pieces.Get(pieceSubject(blob, number)); ok {
		return data, nil
	}
	data, sum, err := s.getPiece(ctx, blob, number)
	switch {
	case errors.Is(err, jetstream.ErrMsgNotFound):
		return nil, fmt.Errorf("%w: piece %d of %s is missing", ErrDamaged, number, blob)
	case err != nil:
		return nil, err
	case sum != digest(data):
		return nil, fmt.Errorf("%w: piece %d of %s fails its checksum", ErrDamaged, number, blob)
	}
	s.pieces.Add(pieceSubject(blob, number), data, 1)
	return data, nil
}

func (s *Store) getPiece(ctx context.Context, blob string, number int64) (data []byte, sum string, err error) {
	if isObject(blob) {
		return s.getObject(ctx, blob, number)
	}
	message, err := s.fileLog.GetLastMsgForSubject(ctx, pieceSubject(blob, number))
	if err != nil {
		return nil, "", err
	}
	return message.Data, message.Header.Get(digestHeader), nil
}

// DeleteBlob removes whatever there is of a blob, and all blobs whose names start with its name and a dot.
func (s *Store) DeleteBlob(ctx context.Context, name string) error {
	switch {
	case name == "":
		return nil
	case isObject(name):
		return s.deleteObject(ctx, name, 0)
	}
	return s.fileLog.Purge(ctx, jetstream.WithPurgeSubject(blobSubject(name)+".>"))
}

// PutRequest prepares the request of the job with that key for its record.
func (s *Store) PutRequest(ctx context.Context, key string, document []byte) (Payload, error) {
	return s.putPayload(ctx, key+requestBlob, document)
}

// PutParts prepares a job's finished parts for their batch, under a new name. It returns
// [ErrFull] while there is still room to put all the job's parts together.
func (s *Store) PutParts(ctx context.Context, record *Record, name string, document []byte) (Payload, error) {
	const resultPerPoint = 2 << 10 // bytes by which result.json and the table are longer than the parts
	if err := s.Fits(2*int64(len(document)) + s.Index.partsBytes(record.Key) + resultPerPoint*int64(record.Status.Progress.PointsDone)); err != nil {
		return Payload{}, err
	}
	return s.putPayload(ctx, record.Key+partsBlobs+"."+name, document)
}

func (s *Store) putPayload(ctx context.Context, name string, document []byte) (Payload, error) {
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
