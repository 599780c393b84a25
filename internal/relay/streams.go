package relay

import (
	"context"
	"maps"
	"slices"
	"strings"
	"time"

	"reeltree/internal/base/fault"
	"reeltree/internal/base/lru"
	"reeltree/internal/overlay/route"
	"reeltree/internal/timeline"
)

const (
	// maxFollowers bounds the timelines that a node holds. Past it, one that nobody watches is dropped.
	maxFollowers = 4096

	// listLifetime is how long a sole parent's list of streams is taken as current.
	listLifetime = 500 * time.Millisecond
)

// known returns the follower of a recording that has been asked for, or nil.
func (r *Relay) known(key route.Key) *follower {
	r.mu.RLock()
	defer r.mu.RUnlock()
	// Under a sole parent, a stream is followed by its name alone: which recording that is, is the parent's choice.
	if f := r.followers[route.Key{Stream: key.Stream}]; f != nil && f.has(key.Recording) {
		return f
	}
	return r.followers[key]
}

// follower returns the follower for a request, given the recordings that there are routes to or why there are none.
func (r *Relay) follower(key route.Key, routed []timeline.Summary, unrouted error) (*follower, error) {
	if f := r.known(key); f != nil {
		return f, nil
	}
	if timeline.CheckName(key.Stream) != nil || key.Recording != "" && timeline.CheckName(key.Recording) != nil {
		return nil, fault.NoStream(key.Stream)
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	switch {
	case r.followers[key] != nil:
	case unrouted != nil && key.Recording == "" && r.served[key.Stream] != nil:
		return r.served[key.Stream], nil // with no route at all, a node serves what it has
	case unrouted != nil:
		return nil, unrouted
	case routed != nil && !r.node.Knows(key):
		return nil, fault.NoRecording(key.Stream, key.Recording)
	case len(r.followers) >= maxFollowers && !r.dropQuiet():
		return nil, fault.Busy("this node is following %d streams, which is all that it can", maxFollowers)
	default:
		r.followers[key] = &follower{Relay: r, key: key, liveUntil: map[string]time.Time{}}
	}
	return r.followers[key], nil
}

func (r *Relay) dropQuiet() bool {
	for _, f := range r.followers {
		if f.quiet() {
			r.drop(f)
			return true
		}
	}
	return false
}

func (r *Relay) drop(f *follower) {
	if r.followers[f.key] == f {
		delete(r.followers, f.key)
	}
	if r.served[f.key.Stream] == f {
		delete(r.served, f.key.Stream)
	}
}

func (r *Relay) forget(f *follower) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.drop(f)
}

// hold returns the snapshots of a recording, or with no id of the best one, and all the sound recordings of its stream.
func (r *Relay) hold(ctx context.Context, name, id string, viewer bool) (*timeline.Feed, []timeline.Summary, func(), error) {
	var routed []timeline.Summary
	var unrouted error
	if r.node.Sole() == nil {
		if routed, unrouted = r.node.Recordings(ctx, name); id == "" && routed != nil {
			id = routed[0].Recording
		}
	}
	if r.local != nil {
		// A recording is here a moment before its route is, and a deleted one's route a moment after it.
		if feed, release, err := r.local.Follow(ctx, name, id); err == nil || !missing(err) || r.node.Offered(route.Key{Stream: name, Recording: id}) {
			return feed, routed, release, err
		}
	}
	f, err := r.follower(route.Key{Stream: name, Recording: id}, routed, unrouted)
	if err != nil {
		return nil, nil, nil, err
	}
	stay := func() time.Duration { return childStay }
	if viewer {
		stay = f.viewerStay
		if routed != nil && id == routed[0].Recording {
			r.noteServed(f)
		}
	}
	release, err := f.hold(ctx, stay)
	return &f.feed, routed, release, err
}

func (r *Relay) noteServed(f *follower) {
	r.mu.RLock()
	noted := r.served[f.key.Stream] == f
	r.mu.RUnlock()
	if !noted {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.served[f.key.Stream] = f
	}
}

// Stream returns a recording to a viewer, and follows it for as long as a viewer is expected to stay.
func (r *Relay) Stream(ctx context.Context, name, id string) (*timeline.Recording, error) {
	feed, routed, release, err := r.hold(ctx, name, id, true)
	if err != nil {
		return nil, err
	}
	defer release()
	latest := feed.Latest()
	if latest == nil {
		return nil, fault.NoStream(name)
	}
	if routed == nil {
		return latest, nil
	}
	recording := *latest
	recording.Choices = routed
	return &recording, nil
}

// Follow returns a recording to a child.
func (r *Relay) Follow(ctx context.Context, name, id string) (*timeline.Feed, func(), error) {
	feed, _, release, err := r.hold(ctx, name, id, false)
	return feed, release, err
}

// Live notes that a viewer is following the newest segments of a rendition.
func (r *Relay) Live(place timeline.Place) {
	if f := r.known(route.Key{Stream: place.Stream, Recording: place.Recording}); f != nil {
		f.watchedLive(place.Rendition)
	}
}

// Streams lists what there are routes to, and what the node still has of streams that it has lost the way to.
func (r *Relay) Streams(ctx context.Context) ([]timeline.Summary, error) {
	if r.node.Sole() != nil {
		return r.soleList(ctx)
	}
	list := r.node.Streams()
	r.mu.RLock()
	defer r.mu.RUnlock()
	for f := range maps.Values(r.served) {
		held := f.feed.Latest()
		if held != nil && held.Stale && !slices.ContainsFunc(list, func(s timeline.Summary) bool { return s.Name == held.Stream }) {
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
			r.list, r.listed = list, time.Now()
		}
		return list, err
	})
	if err != nil && list != nil {
		return list, nil
	}
	return fresh, err
}
