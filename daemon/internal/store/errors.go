package store

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// The errors that callers act on. Any other means that the store cannot be reached just now.
var (
	ErrNotFound = errors.New("not in the store")
	ErrChanged  = errors.New("written by someone else")
	ErrDamaged  = errors.New("the store is damaged")
	ErrFull     = errors.New("the store is full")
	ErrTooLarge = errors.New("a record does not fit into one message: raise the NATS server's max_payload")
)

// The server's codes.
const (
	accountExceeded             jetstream.ErrorCode = 10002
	serverExceeded              jetstream.ErrorCode = 10023
	storageExceeded             jetstream.ErrorCode = 10047
	wrongLastSequence           jetstream.ErrorCode = 10071
	notClustered                jetstream.ErrorCode = 10074
	storeFailed                 jetstream.ErrorCode = 10077
	wrongLastSequenceReplicated jetstream.ErrorCode = 10164
)

func hasCode(err error, codes ...jetstream.ErrorCode) bool {
	api, ok := errors.AsType[*jetstream.APIError](err)
	return ok && slices.Contains(codes, api.ErrorCode)
}

// NotClustered reports whether err says that a single server was asked for replicas.
func NotClustered(err error) bool { return hasCode(err, notClustered) }

// conflicts reports whether a write was refused because its subject had moved on.
func conflicts(err error) bool {
	return hasCode(err, wrongLastSequence, wrongLastSequenceReplicated) || errors.Is(err, jetstream.ErrKeyExists)
}

// classify turns the server's refusal of a write into one of this package's errors.
func classify(err error) error {
	outOfRoom := hasCode(err, storeFailed) && (strings.Contains(err.Error(), "no space") || strings.Contains(err.Error(), "maximum bytes"))
	switch {
	case conflicts(err):
		return ErrChanged
	case outOfRoom || hasCode(err, accountExceeded, serverExceeded, storageExceeded):
		return fmt.Errorf("%w: the NATS server has no room (%w). Remove jobs that have ended, or give it more", ErrFull, err)
	case errors.Is(err, nats.ErrMaxPayload):
		return ErrTooLarge
	}
	return err
}
