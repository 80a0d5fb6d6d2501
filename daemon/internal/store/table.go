package store

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/nats-io/nats.go/jetstream"
)

// row is what every stored value starts with.
type row struct {
	Format   int `json:"format"`
	revision uint64
}

func (r *row) header() *row { return r }

// Revision is the one that the value was read or written at.
func (r *row) Revision() uint64 { return r.revision }

// table is a KV bucket of T, whose writes are all fenced by revision.
type table[T any, P interface {
	*T
	header() *row
}] struct {
	kv jetstream.KeyValue
}

func (t table[T, P]) get(ctx context.Context, key string) (T, error) {
	entry, err := t.kv.Get(ctx, key)
	if errors.Is(err, jetstream.ErrKeyNotFound) {
		err = ErrNotFound
	}
	if err != nil {
		return *new(T), err
	}
	return t.decode(entry)
}

func (table[T, P]) decode(entry jetstream.KeyValueEntry) (T, error) {
	var value T
	if err := json.Unmarshal(entry.Value(), &value); err != nil {
		return value, fmt.Errorf("%w: record %s: %w", ErrDamaged, entry.Key(), err)
	}
	header := P(&value).header()
	if header.Format != format {
		return value, fmt.Errorf("%w: record %s has format %d, not %d", ErrDamaged, entry.Key(), header.Format, format)
	}
	header.revision = entry.Revision()
	return value, nil
}

// put writes a value over the revision that it was read at, or creates it if it was never read.
func (t table[T, P]) put(ctx context.Context, key string, value P) error {
	header := value.header()
	header.Format = format
	data, err := json.Marshal(value)
	if err != nil {
		return fmt.Errorf("%w: record %s: %w", ErrDamaged, key, err)
	}
	var revision uint64
	if header.revision == 0 {
		revision, err = t.kv.Create(ctx, key, data)
	} else {
		revision, err = t.kv.Update(ctx, key, data, header.revision)
	}
	if conflicts(err) {
		return ErrChanged
	}
	if err == nil {
		header.revision = revision
	}
	return classify(err)
}

// update applies change to a copy of known and writes it, starting again from
// the stored value whenever someone else was quicker. If change returns an
// error, so does update, and leaves in known the value that change refused.
func (t table[T, P]) update(ctx context.Context, key string, known P, change func(P) error) error {
	for {
		next := *known
		if err := change(&next); err != nil {
			return err
		}
		err := t.put(ctx, key, &next)
		if errors.Is(err, ErrChanged) {
			if next, err = t.get(ctx, key); err == nil {
				*known = next
				continue
			}
		}
		if err == nil {
			*known = next
		}
		return err
	}
}

// conflicts reports whether a write was refused because its subject had moved on.
// A replicated stream says so with another code than a single one.
func conflicts(err error) bool {
	const wrongLastSequence, wrongLastSequenceReplicated = 10071, 10164
	return hasCode(err, wrongLastSequence, wrongLastSequenceReplicated) || errors.Is(err, jetstream.ErrKeyExists)
}

func hasCode(err error, codes ...jetstream.ErrorCode) bool {
	api, ok := errors.AsType[*jetstream.APIError](err)
	return ok && slices.Contains(codes, api.ErrorCode)
}
