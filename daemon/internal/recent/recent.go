// Package recent remembers the last few values that were costly to get.
package recent

import "sync"

// Cache holds the eight values added last. A key's value must never change. The zero value is ready for use.
type Cache[V any] struct {
	mu     sync.Mutex
	keys   [8]string
	values [8]V
	next   int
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
