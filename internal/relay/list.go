package relay

import (
	"context"
	"fmt"
	"time"

	"reeltree/internal/base/lru"
	"reeltree/internal/source"
	"reeltree/internal/timeline"
)

const (
	// listLifetime is how long a page of streams from other nodes is taken as current.
	listLifetime = 500 * time.Millisecond
	// maxListed is how many streams the pages that a node remembers may have in all.
	maxListed = 32_768
)

// fetchedList is a page of streams from other nodes.
type fetchedList struct {
	streams []timeline.Summary
	at      time.Time
}

// Streams returns the longest first page that List can.
func (r *Relay) Streams(ctx context.Context) ([]timeline.Summary, error) {
	return r.List(ctx, source.Listing{Limit: source.MaxListed})
}

// List returns a page of what there are routes to, what origins have in their archives, and what the node still has of
// streams that it has lost the way to.
func (r *Relay) List(ctx context.Context, l source.Listing) ([]timeline.Summary, error) {
	if sole := r.node.Sole(); sole != nil {
		return r.fetchList(ctx, l, func() ([]timeline.Summary, error) { return sole.List(r.ctx, l) })
	}
	var archived []timeline.Summary
	if origins := r.node.Archives(); len(origins) > 0 {
		// An origin that does not answer must not keep the live streams off the list.
		archived, _ = r.fetchList(ctx, l, func() ([]timeline.Summary, error) { return r.node.List(r.ctx, origins, l) })
	}
	list := append(r.node.Streams(), archived...)
	r.mu.RLock()
	for _, f := range r.served {
		if held := f.feed.Latest(); held != nil && held.Stale {
			list = append(list, held.Summary())
		}
	}
	r.mu.RUnlock()
	return l.Of(list), nil
}

// fetchList returns a page from other nodes, or while they are down or slow, the last that they gave.
func (r *Relay) fetchList(
	ctx context.Context, l source.Listing, fetch func() ([]timeline.Summary, error),
) ([]timeline.Summary, error) {
	last, known := r.lists.Get(l)
	if known && time.Since(last.at) < listLifetime {
		return last.streams, nil
	}
	if known {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, staleAfter)
		defer cancel()
	}
	fresh, err := lru.Share(ctx, &r.fetching, fmt.Sprintf("%#v", l), func() ([]timeline.Summary, error) {
		streams, err := fetch()
		if err == nil {
			r.lists.Put(l, fetchedList{streams: streams, at: time.Now()}, int64(len(streams))+1)
		}
		return streams, err
	})
	if err != nil && known {
		return last.streams, nil
	}
	return fresh, err
}
