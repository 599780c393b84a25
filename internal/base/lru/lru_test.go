package lru

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestLeastRecentlyUsedLeavesFirst(t *testing.T) {
	var evicted []string
	c := New(10, func(key string, _ int) { evicted = append(evicted, key) })
	c.Put("a", 1, 4)
	c.Put("b", 2, 4)
	c.Get("a")
	c.Put("c", 3, 4)
	assert.Equal(t, []string{"b"}, evicted)

	c.Put("a", 4, 6)
	assert.False(t, c.Put("huge", 5, 11))
	assert.Equal(t, []string{"b"}, evicted, "neither a replacement that fits nor a value that cannot evicts")
	value, _ := c.Get("a")
	assert.Equal(t, 4, value)
}
