package store

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/nats-io/nats.go/jetstream"
)

// row is what every stored value starts with.
type row struct {
	Format   int `json:"format"`
	revision uint64
}

func (r *row) header() *row { return r }

// table is a KV bucket of T, whose writes are all fenced by revision. A value is one line
// of JSON. Any bytes after that line are its attachment, which is thus neither escaped nor parsed.
type table[T any, P interface {
	*T
	header() *row
	attachment() *string
	upgrade() // from format 1
}] struct {
	kv    jetstream.KeyValue
	usage *usage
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
	line, rest, _ := bytes.Cut(entry.Value(), []byte("\n"))
	if err := json.Unmarshal(line, &value); err != nil {
		return value, fmt.Errorf("%w: record %s: %w", ErrDamaged, entry.Key(), err)
	}
	header := P(&value).header()
	if header.Format == 1 {
		P(&value).upgrade()
	} else if header.Format != format {
		return value, fmt.Errorf("%w: record %s has format %d, and this version reads 1 and %d", ErrDamaged, entry.Key(), header.Format, format)
	}
	header.revision, *P(&value).attachment() = entry.Revision(), string(rest)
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
	if rest := *value.attachment(); rest != "" {
		data = append(append(data, '\n'), rest...)
	}
	var revision uint64
	if header.revision == 0 {
		revision, err = t.kv.Create(ctx, key, data)
	} else {
		revision, err = t.kv.Update(ctx, key, data, header.revision)
	}
	if err == nil {
		header.revision = revision
		t.usage.wrote(len(data))
	}
	return classify(err)
}

// update applies change to a copy of known and writes it, starting again from
// the stored value whenever someone else was quicker. If change returns an
// error, so does update, and leaves in known the value that change refused.
func (t table[T, P]) update(ctx context.Context, key string, known P, change func(P) error) error {
	const tries = 100 // each lost one means that another writer has won
	for range tries {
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
	return ErrChanged
}
