// Package playlists renders media playlists, each once for each version of its timeline.
package playlists

import (
	"context"
	"fmt"
	"sync/atomic"
	"time"

	"golang.org/x/sync/singleflight"

	"reeltree/internal/base/fault"
	"reeltree/internal/base/lru"
	"reeltree/internal/delivery/body"
	"reeltree/internal/delivery/routes"
	"reeltree/internal/dvr"
	"reeltree/internal/timeline"
)

const (
	// cacheSize holds two of the longest playlists, or 1,200 cuts of five minutes.
	cacheSize = 16 << 20

	// Few long playlists are rendered at once, so that a flood of them neither fills memory nor delays short ones.
	longPlaylist = 5000 // segments
	longRenders  = 2
	longWait     = 5 * time.Second

	// A slow reader keeps its playlist in memory after the cache has let go. Small ones vanish into socket buffers.
	largePlaylist = 128 << 10
	maxHeld       = 128 << 20

	renderTimeout = 20 * time.Second
)

// Cache has one entry for each query. A new version replaces it, so growing playlists do not push finished ones out.
type Cache struct {
	rendered  *lru.Cache[key, *Playlist]
	rendering singleflight.Group
	longSlots chan struct{}
	renders   atomic.Int64
	held      atomic.Int64 // the size of the large playlists that are being sent
}

type key struct {
	place timeline.Place
	query dvr.Query
}

// Playlist is a rendered media playlist.
type Playlist struct {
	*body.Body
	Cut    dvr.Cut
	Target int // its target duration, in seconds

	version timeline.Version
	latest  int64        // the number of the latest broadcast, since a new one may take over some dates
	readers atomic.Int32 // counted only for a large one
}

// NewCache returns an empty cache.
func NewCache() *Cache {
	return &Cache{
		rendered:  lru.New[key, *Playlist](cacheSize, nil),
		longSlots: make(chan struct{}, longRenders),
	}
}

// Renders returns how many playlists have been rendered.
func (c *Cache) Renders() int64 { return c.renders.Load() }

// Size returns the memory that the kept playlists take.
func (c *Cache) Size() int64 { return c.rendered.Used() }

// Get returns the playlist for a query that is not Relative. Those who ask for the same one share one rendering, which
// goes on if they leave.
func (c *Cache) Get(ctx context.Context, r *timeline.Recording, x *timeline.Rendition, q dvr.Query) (*Playlist, error) {
	q.Recording, q.Rendition = "", "" // the place says these
	k := key{place: timeline.Place{Stream: r.Stream, Recording: x.ID, Rendition: x.Name}, query: q}
	if hit := c.current(k, r, x); hit != nil {
		return hit, nil
	}
	flight := fmt.Sprintf("%q?%s %v %d", k.place, q, x.Version(), r.LatestNumber())
	return lru.Share(ctx, &c.rendering, flight, func() (*Playlist, error) {
		if hit := c.current(k, r, x); hit != nil {
			return hit, nil // a render ended between the miss and now
		}
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), renderTimeout)
		defer cancel()
		p, err := c.render(ctx, r, x, q)
		if err == nil {
			c.rendered.Put(k, p, p.Size())
		}
		return p, err
	})
}

// current returns the kept playlist if it is still right for the timeline, and otherwise nil.
func (c *Cache) current(k key, r *timeline.Recording, x *timeline.Rendition) *Playlist {
	p, ok := c.rendered.Get(k)
	if !ok || p.latest != r.LatestNumber() {
		return nil
	}
	if p.version == x.Version() || p.Cut.StillAnswers(&x.Timeline) {
		return p
	}
	return nil
}

func (c *Cache) render(
	ctx context.Context, r *timeline.Recording, x *timeline.Rendition, q dvr.Query,
) (*Playlist, error) {
	view, err := dvr.ChooseForPlayers(ctx, r, x, q)
	if err != nil {
		return nil, err
	}
	cut := view.Cut
	if cut.Next-cut.First.Number > longPlaylist {
		select {
		case c.longSlots <- struct{}{}:
			defer func() { <-c.longSlots }()
		case <-time.After(longWait):
			return nil, fault.Busy("too many long playlists are being made; try again, or narrow the range")
		}
	}
	text, err := dvr.Render(ctx, &view.Timeline, &cut, dvr.Base(routes.Root(r.Stream), x.Base))
	if err != nil {
		return nil, err
	}
	c.renders.Add(1)
	return &Playlist{
		Body:    body.New(text),
		Cut:     cut,
		Target:  view.Target,
		version: x.Version(),
		latest:  r.LatestNumber(),
	}, nil
}

// Hold counts a playlist as being sent until done is called. It refuses once large playlists that are being sent take
// too much memory.
func (c *Cache) Hold(p *Playlist) (done func(), err error) {
	size := p.Size()
	if size < largePlaylist {
		return func() {}, nil
	}
	done = func() {
		if p.readers.Add(-1) == 0 {
			c.held.Add(-size)
		}
	}
	firstReader := p.readers.Add(1) == 1
	if firstReader && c.held.Add(size) > maxHeld {
		done()
		return nil, fault.Busy("too many long playlists are being sent; try again, or narrow the range")
	}
	return done, nil
}
