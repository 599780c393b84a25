package relay

import (
	"context"
	"slices"
	"strings"
	"time"

	"reeltree/internal/base/lru"
	"reeltree/internal/timeline"
)

// listLifetime is how long a sole parent's list of streams is taken as current.
const listLifetime = 500 * time.Millisecond

// Streams lists what there are routes to, and what the node still has of streams that it has lost the way to.
func (r *Relay) Streams(ctx context.Context) ([]timeline.Summary, error) {
	if r.node.Sole() != nil {
		return r.soleList(ctx)
	}
	list := r.node.Streams()
	r.mu.RLock()
	defer r.mu.RUnlock()
	for _, f := range r.served {
		held := f.feed.Latest()
		if held == nil || !held.Stale {
			continue
		}
		if !slices.ContainsFunc(list, func(s timeline.Summary) bool { return s.Name == held.Stream }) {
			list = append(list, held.Summary())
		}
	}
	slices.SortFunc(list, func(a, b timeline.Summary) int { return strings.Compare(a.Name, b.Name) })
	return list, nil
}

// soleList returns a sole parent's list, or while the parent is down, the last that it gave.
func (r *Relay) soleList(ctx context.Context) ([]timeline.Summary, error) {
	r.mu.RLock()
	list, listed := r.list, r.listed
	r.mu.RUnlock()
	if time.Since(listed) < listLifetime {
		return list, nil
	}
	if list != nil {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, staleAfter)
		defer cancel()
	}
	fresh, err := lru.Share(ctx, &r.fetching, "", func() ([]timeline.Summary, error) {
		list, err := r.node.Sole().Streams(r.ctx)
		if err == nil {
			r.mu.Lock()
			defer r.mu.Unlock()
			r.list = list
			r.listed = time.Now()
		}
		return list, err
	})
	if err != nil && list != nil {
		return list, nil
	}
	return fresh, err
}
