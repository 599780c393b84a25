// Package lru is a cache bounded by the total size of its values.
package lru

import (
	"math"
	"sync"

	"github.com/hashicorp/golang-lru/v2/simplelru"
)

// Cache keeps the most recently used values that fit in its capacity. It is safe for concurrent use.
type Cache[K comparable, V any] struct {
	capacity int64
	evicted  func(K, V)

	mu      sync.Mutex
	used    int64
	entries *simplelru.LRU[K, sized[V]]
}

type sized[V any] struct {
	value V
	size  int64
}

// New returns a cache of capacity bytes. If evicted is not nil, it is told of each value that leaves to make room,
// while the cache is locked.
func New[K comparable, V any](capacity int64, evicted func(K, V)) *Cache[K, V] {
	entries, _ := simplelru.NewLRU[K, sized[V]](math.MaxInt, nil) // fails only for a count below 1
	return &Cache[K, V]{capacity: capacity, evicted: evicted, entries: entries}
}

// Get returns the value under key and marks it as used.
func (c *Cache[K, V]) Get(key K) (V, bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	e, ok := c.entries.Get(key)
	return e.value, ok
}

// Put stores value under key, in place of any other. A value larger than the whole cache is not stored and evicts
// nothing; Put then returns false.
func (c *Cache[K, V]) Put(key K, value V, size int64) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.remove(key)
	if size > c.capacity {
		return false
	}
	c.shrink(c.capacity - size)
	c.entries.Add(key, sized[V]{value, size})
	c.used += size
	return true
}

// Clear evicts every value.
func (c *Cache[K, V]) Clear() { c.Shrink(0) }

// Shrink evicts values until the rest come to no more than size.
func (c *Cache[K, V]) Shrink(size int64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.shrink(size)
}

func (c *Cache[K, V]) shrink(to int64) {
	for c.used > to {
		k, e, _ := c.entries.RemoveOldest()
		c.used -= e.size
		if c.evicted != nil {
			c.evicted(k, e.value)
		}
	}
}

// Remove forgets key without calling evicted.
func (c *Cache[K, V]) Remove(key K) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.remove(key)
}

func (c *Cache[K, V]) remove(key K) {
	if e, ok := c.entries.Peek(key); ok {
		c.entries.Remove(key)
		c.used -= e.size
	}
}

// Used returns the total size of the values.
func (c *Cache[K, V]) Used() int64 {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.used
}
