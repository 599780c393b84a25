package timeline

import (
	"context"
	"fmt"
	"unsafe"

	"reeltree/internal/base/lru"

	"golang.org/x/sync/singleflight"
)

const (
	// outlineCacheSize holds all that playlists need of 2,000 pages: 45 days of one rendition in 2 s segments.
	outlineCacheSize = 18 << 20
	// wholeCacheSize holds 120 pages with their checksums, which fetching a segment or copying a page needs.
	wholeCacheSize = 6 << 20
	// shelfCacheSize holds 10,000 broadcasts of one rendition.
	shelfCacheSize = 8 << 20
)

// PageCache keeps the closed pages, and the shelves of broadcasts, that a node has used lately.
type PageCache struct {
	outlines, whole *lru.Cache[pageKey, *Page]
	shelves         *lru.Cache[shelfKey, []Broadcast]
	loading         singleflight.Group
}

type shelfKey struct {
	stream, recording string
	index, revision   int64
}

type pageKey struct {
	place Place
	index int64
}

// NewPageCache returns an empty cache.
func NewPageCache() *PageCache {
	return &PageCache{
		outlines: lru.New[pageKey, *Page](outlineCacheSize, nil),
		whole:    lru.New[pageKey, *Page](wholeCacheSize, nil),
		shelves:  lru.New[shelfKey, []Broadcast](shelfCacheSize, nil),
	}
}

// Put keeps a page that has just closed. It does nothing with nil.
func (c *PageCache) Put(place Place, page *Page) {
	if page == nil {
		return
	}
	key := pageKey{place, page.From.Number / PageLength}
	outline := page.outline()
	c.whole.Put(key, page, page.size())
	c.outlines.Put(key, outline, outline.size())
}

// Loader returns a Loader that calls read once for each page that the cache lacks, however many want it.
func (c *PageCache) Loader(place Place, read func(index int64) (*Page, error)) Loader {
	return func(ctx context.Context, index int64, checksums bool) (*Page, error) {
		key := pageKey{place, index}
		cache := c.outlines
		if checksums {
			cache = c.whole
		}
		if page, ok := cache.Get(key); ok {
			return page, nil
		}
		return lru.Share(ctx, &c.loading, File{Place: place, Number: index}.String(), func() (*Page, error) {
			page, ok := c.whole.Get(key) // a load may have ended between the miss and now
			var err error
			if !ok {
				page, err = read(index)
			}
			c.Put(place, page)
			return page, err
		})
	}
}

// ShelfLoader returns a ShelfLoader that calls read once for each revision of a shelf that the cache lacks.
func (c *PageCache) ShelfLoader(
	stream, recording string, read func(index, revision int64) ([]Broadcast, error),
) ShelfLoader {
	return func(ctx context.Context, index, revision int64) ([]Broadcast, error) {
		key := shelfKey{stream: stream, recording: recording, index: index, revision: revision}
		if list, ok := c.shelves.Get(key); ok {
			return list, nil
		}
		return lru.Share(ctx, &c.loading, fmt.Sprint(key), func() ([]Broadcast, error) {
			list, err := read(index, revision)
			if err == nil {
				c.shelves.Put(key, list, shelfSize(list))
			}
			return list, err
		})
	}
}

// shelfSize returns about how much memory a shelf takes.
func shelfSize(list []Broadcast) int64 {
	size := int64(unsafe.Sizeof(shelfKey{})) + sizeOf(list)
	for _, b := range list {
		size += int64(len(b.Title)) + sizeOf(b.Extents)
		for _, e := range b.Extents {
			size += int64(len(e.Name)+len(e.Codecs)) + sizeOf(e.Earlier)
		}
	}
	return size
}
