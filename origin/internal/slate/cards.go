package slate

import (
	"context"
	"time"

	"reeltree/internal/base/lru"
)

const (
	// cacheSize holds hundreds of cards of a picture, and at least four of the longest clip.
	cacheSize = 128 << 20
	// encodeTimeout allows for the longest clip, in the largest size, on a busy machine.
	encodeTimeout = 10 * time.Minute
)

// cards encodes a file once for each format, and one format at a time.
type cards struct {
	file  *File
	cache *lru.Cache[format, *card]
	turn  chan struct{} // holds a token while one is being encoded
}

func newCards(file *File) *cards {
	return &cards{file: file, cache: lru.New[format, *card](cacheSize, nil), turn: make(chan struct{}, 1)}
}

func (c *cards) get(ctx context.Context, f format) (*card, error) {
	if made, ok := c.cache.Get(f); ok {
		return made, nil
	}
	select {
	case c.turn <- struct{}{}:
		defer func() { <-c.turn }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	if made, ok := c.cache.Get(f); ok { // another stream has had it made meanwhile
		return made, nil
	}
	ctx, cancel := context.WithTimeout(ctx, encodeTimeout)
	defer cancel()
	made, err := c.file.encode(ctx, f)
	if err != nil {
		return nil, err
	}
	c.cache.Put(f, made, made.size())
	return made, nil
}
