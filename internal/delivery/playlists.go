package delivery

import (
	"context"
	"fmt"
	"strings"
	"sync/atomic"
	"time"

	"reeltree/internal/base/fault"
	"reeltree/internal/base/lru"
	"reeltree/internal/dvr"
	"reeltree/internal/timeline"

	"golang.org/x/sync/singleflight"
)

const (
	// playlistCacheSize holds two of the longest playlists, or 1,200 cuts of five minutes.
	playlistCacheSize = 16 << 20

	// Few long playlists are rendered at once, so that a flood of them neither fills memory nor delays short ones.
	longPlaylist = 5000
	longRenders  = 2
	longWait     = 5 * time.Second

	// A slow reader keeps its playlist in memory after the cache has let go. Small ones vanish into socket buffers.
	largePlaylist = 128 << 10
	maxHeld       = 128 << 20

	renderTimeout = 20 * time.Second
)

// playlists renders media playlists, each once for each version of its timeline. A query has one entry, which a new
// version replaces, so growing playlists do not push finished ones out.
type playlists struct {
	cache     *lru.Cache[playlistKey, *playlist]
	rendering singleflight.Group
	long      chan struct{}
	renders   atomic.Int64
	held      atomic.Int64 // the size of the large playlists that are being sent
}

type playlistKey struct {
	place timeline.Place
	query dvr.Query
}

type playlist struct {
	*body
	cut     dvr.Cut
	version timeline.Version
	caching string
	readers atomic.Int32 // counted only for a large one
}

func newPlaylists() *playlists {
	return &playlists{cache: lru.New[playlistKey, *playlist](playlistCacheSize, nil), long: make(chan struct{}, longRenders)}
}

// get returns the playlist for a query that is not Relative.
func (p *playlists) get(ctx context.Context, stream string, x *timeline.Rendition, q dvr.Query) (*playlist, error) {
	q.Recording, q.Rendition = "", ""
	key := playlistKey{timeline.Place{Stream: stream, Recording: x.ID, Rendition: x.Name}, q}
	if hit := p.lookUp(key, x); hit != nil {
		return hit, nil
	}
	return lru.Share(ctx, &p.rendering, fmt.Sprintf("%q?%s %v", key.place, q, x.Version()), func() (*playlist, error) {
		if hit := p.lookUp(key, x); hit != nil {
			return hit, nil // a render ended between the miss and now
		}
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), renderTimeout)
		defer cancel()
		rendered, err := p.render(ctx, stream, x, q)
		if err == nil {
			p.cache.Put(key, rendered, rendered.size())
		}
		return rendered, err
	})
}

func (p *playlists) lookUp(key playlistKey, x *timeline.Rendition) *playlist {
	if hit, ok := p.cache.Get(key); ok && (hit.version == x.Version() || hit.cut.Holds(&x.Timeline)) {
		return hit
	}
	return nil
}

func (p *playlists) render(ctx context.Context, stream string, x *timeline.Rendition, q dvr.Query) (*playlist, error) {
	cut, err := dvr.Select(ctx, &x.Timeline, q)
	if err != nil {
		return nil, err
	}
	if cut.Next-cut.First.Number > longPlaylist {
		select {
		case p.long <- struct{}{}:
			defer func() { <-p.long }()
		case <-time.After(longWait):
			return nil, fault.Busy("too many long playlists are being made; try again, or narrow the range")
		}
	}
	text, err := dvr.Render(ctx, &x.Timeline, &cut, dvr.Base(root(stream), x.Base))
	if err != nil {
		return nil, err
	}
	p.renders.Add(1)
	rendered := &playlist{body: newBody(text), cut: cut, version: x.Version(), caching: finishedCaching}
	if !cut.Complete {
		rendered.caching = growingCaching(x)
	}
	return rendered, nil
}

// hold counts a large playlist against maxHeld until done is called. For a small one, done is nil.
func (p *playlists) hold(list *playlist) (done func(), err error) {
	size := list.size()
	if size < largePlaylist {
		return nil, nil
	}
	done = func() {
		if list.readers.Add(-1) == 0 {
			p.held.Add(-size)
		}
	}
	if list.readers.Add(1) == 1 && p.held.Add(size) > maxHeld {
		done()
		return nil, fault.Busy("too many long playlists are being sent; try again, or narrow the range")
	}
	return done, nil
}

// root returns the way from /ROUTE/STREAM back to the server's root.
func root(stream string) string { return strings.Repeat("../", 1+strings.Count(stream, "/")) }
