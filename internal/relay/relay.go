// Package relay copies streams from parents while somebody wants them, and serves them as if they were local. It is
// all of an edge, and what lets an origin in a cluster serve other origins' streams.
package relay

import (
	"context"
	"errors"
	"log/slog"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/singleflight"
	"golang.org/x/time/rate"

	"reeltree/internal/base/fault"
	"reeltree/internal/base/lru"
	"reeltree/internal/overlay"
	"reeltree/internal/overlay/route"
	"reeltree/internal/relay/cache"
	"reeltree/internal/relay/pace"
	"reeltree/internal/source"
	"reeltree/internal/timeline"
)

const (
	// healTimeout is how long a fetch waits for the tree to mend before the viewer is told.
	healTimeout = 5 * time.Second
	// askGap is the pause before a parent that has failed is asked again, unless another takes its place.
	askGap = 100 * time.Millisecond
)

// Relay is a source of streams for viewers and children.
type Relay struct {
	node  *overlay.Node
	cache *cache.Cache
	pages *timeline.PageCache
	keys  *lru.Cache[timeline.File, []byte] // in memory only, away from the segments that they open
	lists *lru.Cache[source.Listing, fetchedList]
	log   *slog.Logger

	ctx      context.Context // ends all requests to parents
	stop     context.CancelFunc
	fetching singleflight.Group

	pace         pace.Queue
	oldDownloads atomic.Int32

	soleLost    atomic.Bool // the node's only parent has failed, and has not answered since
	soleWarning rate.Sometimes

	mu        sync.RWMutex
	followers map[route.Key]*follower
	served    map[string]*follower // by stream: the one that viewers last got
}

// New returns a relay that pulls through node and keeps segments in a cache, which it takes over.
func New(node *overlay.Node, segments *cache.Cache, log *slog.Logger) *Relay {
	r := &Relay{
		node:        node,
		cache:       segments,
		pages:       timeline.NewPageCache(),
		keys:        lru.New[timeline.File, []byte](keyCacheSize, nil),
		lists:       lru.New[source.Listing, fetchedList](maxListed, nil),
		log:         log,
		soleWarning: rate.Sometimes{Interval: time.Minute},
		followers:   map[route.Key]*follower{},
		served:      map[string]*follower{},
	}
	r.ctx, r.stop = context.WithCancel(context.Background())
	go r.forgetDeleted(r.ctx)
	return r
}

// Close ends all requests to parents, and closes the cache.
func (r *Relay) Close() error {
	r.stop()
	return r.cache.Close()
}

// ask puts a question to a recording's parent, and after a failure to whichever parent there is then. The
// question's context ends if the parent is replaced; done must be called once its answer has been used.
func ask[T any](
	ctx context.Context, r *Relay, key route.Key, question func(context.Context, overlay.Lease) (T, error),
) (answer T, done func(), err error) {
	healing, cancel := context.WithTimeout(ctx, healTimeout)
	defer cancel()
	for {
		lease, noParent := r.node.Parent(healing, key)
		if noParent != nil {
			return answer, func() {}, noParent
		}
		leased, done := within(ctx, lease)
		answer, err = question(leased, lease)
		answered := err == nil || missing(err)
		mayHeal := r.node.Sole() == nil && healing.Err() == nil
		if answered || !mayHeal {
			return answer, done, err
		}
		select {
		case <-time.After(askGap):
		case <-leased.Done():
		}
		done()
	}
}

// within returns a context that also ends when the lease does.
func within(ctx context.Context, lease overlay.Lease) (context.Context, func()) {
	ctx, cancel := context.WithCancelCause(ctx)
	stop := context.AfterFunc(lease.Ctx, func() { cancel(errReplaced) })
	return ctx, func() {
		stop()
		cancel(nil)
	}
}

var errReplaced = errors.New("the parent has been replaced")

func missing(err error) bool { return fault.Status(err) == http.StatusNotFound || fault.IsGone(err) }

// ReadPage fetches a closed page from a parent.
func (r *Relay) ReadPage(place timeline.Place, index int64) (*timeline.Page, error) {
	// A page is too small to be fetched in pieces, or to be interrupted, but many in a row must leave room for live.
	const usualPageSize = 170_000
	turn, err := r.pace.Old(r.ctx, usualPageSize)
	if err != nil {
		return nil, err
	}
	defer turn.Done()
	page, done, err := ask(r.ctx, r, route.Key{Stream: place.Stream, Recording: place.Recording},
		func(ctx context.Context, parent overlay.Lease) (*timeline.Page, error) {
			return parent.Page(ctx, place, index)
		})
	done()
	return page, err
}

// ReadShelf fetches a shelf of broadcasts from a parent.
func (r *Relay) ReadShelf(key route.Key, index, revision int64) ([]timeline.Broadcast, error) {
	list, done, err := ask(r.ctx, r, key,
		func(ctx context.Context, parent overlay.Lease) ([]timeline.Broadcast, error) {
			return parent.Shelf(ctx, key, index, revision)
		})
	done()
	return list, err
}
