package overlay

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"
	"sync"
	"time"

	"reeltree/internal/base/fault"
	"reeltree/internal/overlay/link"
	"reeltree/internal/overlay/route"
	"reeltree/internal/source"
	"reeltree/internal/timeline"
)

// An origin with an archive advertises only part of it, and a route to itself. A node that wants another recording
// looks it up along that route, which has the origin advertise it for a while. From there on it is routed as any other.

const (
	// searchTimeout is longer than the route to a silent origin lasts.
	searchTimeout = 4 * time.Second
	// missLifetime is how long the answer stands for a stream that has no route.
	missLifetime = time.Second
	// renewAfter is how often an ended recording is looked up while it is in use, so that it keeps its route.
	renewAfter = 15 * time.Second
	// maxLookups bounds the names that are remembered, and maxPending those that have no answer yet.
	maxLookups = 16_384
	maxPending = 256
	// maxSearchHops is the length of the longest path.
	maxSearchHops = 64
)

// lookup is one asking of all origins for a stream. Its fields are under the node's lock.
type lookup struct {
	answered time.Time // zero until then
	found    []timeline.Summary
	err      error
}

var errTooManyLookups = fault.Busy("this node is looking for too many streams at once; try again")

// has reports whether a recording was found, or if the key has none, any of the stream's.
func (l *lookup) has(key route.Key) bool {
	return slices.ContainsFunc(l.found, func(s timeline.Summary) bool {
		return key.Recording == "" || key.Recording == s.Recording
	})
}

func (l *lookup) isOlderThan(age time.Duration) bool {
	return !l.answered.IsZero() && time.Since(l.answered) > age
}

// lookUp returns a stream's lookup, which it starts unless there is one that is no older than age. It returns nil if no
// origin has an archive. It is called with n.mu held.
func (n *Node) lookUp(stream string, age time.Duration) *lookup {
	origins := n.router.Archives()
	if len(origins) == 0 {
		return nil
	}
	if l := n.lookups[stream]; l != nil && !l.isOlderThan(age) {
		return l
	}
	if n.pending >= maxPending || len(n.lookups) >= maxLookups {
		n.lookupWarning.Do(func() { n.Log.Warn("too many streams are being looked up; live ones are not affected") })
		return &lookup{answered: time.Now(), err: errTooManyLookups}
	}
	l := &lookup{}
	n.lookups[stream] = l
	n.pending++
	go func() {
		search := link.Search{Listing: source.Listing{Name: stream, Limit: 1}, Offer: true}
		found, err := n.searchEach(n.ctx, origins, search)
		n.mu.Lock()
		defer n.mu.Unlock()
		*l = lookup{answered: time.Now(), found: found, err: err}
		n.pending--
		n.wakeWaiters()
	}()
	return l
}

// forgetLookups is called with n.mu held.
func (n *Node) forgetLookups() {
	maps.DeleteFunc(n.lookups, func(stream string, l *lookup) bool {
		if n.router.Route(route.Key{Stream: stream}) == nil {
			return l.isOlderThan(missLifetime)
		}
		return l.isOlderThan(renewAfter)
	})
}

// seek reports whether a recording has a route, and sees to it that one which has ended gets or keeps its route. A key
// with no recording stands for the stream's favourite. It is called with n.mu held.
func (n *Node) seek(key route.Key) (routed bool, l *lookup) {
	r := n.router.Route(key)
	switch {
	case r != nil && r.Summary.Live:
		return true, nil
	case timeline.CheckName(key.Stream) != nil:
		return false, nil
	case r == nil:
		return false, n.lookUp(key.Stream, missLifetime)
	}
	return true, n.lookUp(key.Stream, renewAfter)
}

// Locate is Recordings for a recording that may have to be looked up, or with none in the key, for any of a stream's.
func (n *Node) Locate(ctx context.Context, key route.Key) ([]timeline.Summary, error) {
	var routed bool
	var l *lookup
	isSettled := func() bool {
		routed, l = n.seek(key)
		if routed || time.Since(n.started) < warmUp {
			return routed
		}
		return l == nil || !l.answered.IsZero() && !l.has(key)
	}
	n.mu.Lock()
	settled := isSettled()
	if !settled { // the usual case leaves ctx alone, since waiting on it has a cost on the fast path
		n.mu.Unlock()
		waiting, cancel := context.WithTimeout(ctx, searchTimeout+time.Second)
		defer cancel()
		settled = n.await(waiting, isSettled)
	}
	defer n.mu.Unlock()
	found, err := n.recordings(key.Stream)
	switch {
	case routed || l == nil:
		return found, err
	case !settled:
		return found, errNoRoute
	}
	return found, cmp.Or(l.err, err)
}

// OfferAll has each origin advertise as many recordings as a node of the first release can take, for a while.
func (n *Node) OfferAll() {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.lookUp(everything, missLifetime)
}

// Archives returns the origins that have more recordings than they advertise.
func (n *Node) Archives() []string {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.router.Archives()
}

// List returns a page from each of the given origins, one after another.
func (n *Node) List(ctx context.Context, origins []string, l source.Listing) ([]timeline.Summary, error) {
	return n.searchEach(ctx, origins, link.Search{Listing: l})
}

// Deletions returns a number that changes whenever an origin has deleted a recording, or 0 if it has no archive or no
// route.
func (n *Node) Deletions(origin string) int64 {
	n.mu.Lock()
	defer n.mu.Unlock()
	if r := n.router.Route(route.OriginKey(origin)); r != nil {
		return r.Deletions
	}
	return 0
}

// searchEach returns what the origins have answered, even if some have not.
func (n *Node) searchEach(ctx context.Context, origins []string, s link.Search) ([]timeline.Summary, error) {
	ctx, cancel := context.WithTimeout(ctx, searchTimeout)
	defer cancel()
	answers := make([][]timeline.Summary, len(origins))
	failures := make([]error, len(origins))
	var asking sync.WaitGroup
	for i, origin := range origins {
		search := s
		search.Origin = origin
		asking.Go(func() { answers[i], failures[i] = n.searchWhileRouted(ctx, search) })
	}
	asking.Wait()
	if err := errors.Join(failures...); err != nil {
		return slices.Concat(answers...), fault.Upstream("an origin that may have the stream does not answer")
	}
	return slices.Concat(answers...), nil
}

// searchWhileRouted repeats a search that fails, while the tree heals. An origin that has gone has nothing.
func (n *Node) searchWhileRouted(ctx context.Context, s link.Search) ([]timeline.Summary, error) {
	for {
		found, err := n.Search(ctx, s)
		if err == nil || !n.Knows(route.OriginKey(s.Origin)) {
			return found, nil
		}
		select {
		case <-time.After(retryGap):
		case <-ctx.Done():
			return nil, err
		}
	}
}

// Search answers a search, or passes it on towards its origin. It fails if the parent is replaced meanwhile.
func (n *Node) Search(ctx context.Context, s link.Search) ([]timeline.Summary, error) {
	if s.Origin == n.name {
		return n.offers.answer(s, time.Now()), nil
	}
	n.mu.Lock()
	l, leased := n.lease(route.OriginKey(s.Origin))
	n.mu.Unlock()
	if !leased || s.Hops >= maxSearchHops {
		return nil, errNoRoute
	}
	ctx, cancel := context.WithTimeout(ctx, searchTimeout)
	defer cancel()
	stop := context.AfterFunc(l.Ctx, cancel)
	defer stop()
	s.Hops++
	return l.Search(ctx, s)
}
