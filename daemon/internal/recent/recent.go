// Package recent remembers the last few values that were costly to get.
package recent

import "sync"

// Cache holds the values added last, up to a total size. A key's value must never change.
type Cache[V any] struct {
	mu     sync.Mutex
	room   int
	values map[string]V
	added  []entry // the oldest first
}

type entry struct {
	key  string
	size int
}

// New returns a cache of that size, in whatever unit [Cache.Add] is given.
func New[V any](size int) *Cache[V] { return &Cache[V]{room: size, values: map[string]V{}} }

// Get looks a key up.
func (c *Cache[V]) Get(key string) (value V, ok bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	value, ok = c.values[key]
	return value, ok
}

// Add drops the oldest values until the new one fits, or is alone.
func (c *Cache[V]) Add(key string, value V, size int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for c.room -= size; c.room < 0 && len(c.added) > 0; c.added = c.added[1:] {
		delete(c.values, c.added[0].key)
		c.room += c.added[0].size
	}
	c.values[key], c.added = value, append(c.added, entry{key, size})
}
