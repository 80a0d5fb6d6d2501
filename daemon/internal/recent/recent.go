// Package recent remembers the last few values that were costly to get.
package recent

import "sync"

// Cache holds the values added last. A key's value must never change.
type Cache[V any] struct {
	mu     sync.Mutex
	keys   []string
	values []V
	next   int
}

// New returns a cache for so many values.
func New[V any](size int) *Cache[V] {
	return &Cache[V]{keys: make([]string, size), values: make([]V, size)}
}

// Get looks a key up.
func (c *Cache[V]) Get(key string) (value V, ok bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for i, known := range c.keys {
		if known == key && key != "" {
			return c.values[i], true
		}
	}
	return value, false
}

// Add replaces the oldest value.
func (c *Cache[V]) Add(key string, value V) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.keys[c.next], c.values[c.next] = key, value
	c.next = (c.next + 1) % len(c.keys)
}
