package timeline

import (
	"context"

	"reeltree/internal/lru"

	"golang.org/x/sync/singleflight"
)

// pageCacheSize holds about 250 pages: six days of one rendition in 2 s segments.
const pageCacheSize = 28 << 20

// PageCache keeps the closed pages that a node has used lately.
type PageCache struct {
	pages   *lru.Cache[pageKey, *Page]
	loading singleflight.Group
}

type pageKey struct {
	place Place
	index int64
}

// NewPageCache returns an empty cache.
func NewPageCache() *PageCache { return &PageCache{pages: lru.New[pageKey, *Page](pageCacheSize, nil)} }

// Put keeps a page that has just closed. It does nothing with nil.
func (c *PageCache) Put(place Place, page *Page) {
	if page != nil {
		c.pages.Put(pageKey{place, page.From.Number / PageLength}, page, page.Size())
	}
}

// Loader returns a Loader that calls read once for each page that the cache lacks, however many want it.
func (c *PageCache) Loader(place Place, read func(index int64) (*Page, error)) Loader {
	return func(ctx context.Context, index int64) (*Page, error) {
		key := pageKey{place, index}
		if page, ok := c.pages.Get(key); ok {
			return page, nil
		}
		return lru.Share(ctx, &c.loading, File{Place: place, Number: index}.String(), func() (*Page, error) {
			if page, ok := c.pages.Get(key); ok {
				return page, nil // a load ended between the miss and now
			}
			page, err := read(index)
			c.Put(place, page)
			return page, err
		})
	}
}
