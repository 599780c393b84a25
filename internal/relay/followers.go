package relay

import (
	"maps"
	"slices"
	"time"

	"reeltree/internal/base/fault"
	"reeltree/internal/overlay/route"
	"reeltree/internal/timeline"
)

// maxFollowers bounds the timelines that a node holds. Past it, one that nobody watches is dropped.
const maxFollowers = 4096

func (r *Relay) all() []*follower {
	r.mu.RLock()
	defer r.mu.RUnlock()
	return slices.Collect(maps.Values(r.followers))
}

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

// follower returns the follower for a request, and makes one if there is a way to its recording.
func (r *Relay) follower(w wanted) (*follower, error) {
	if f := r.known(w.Key); f != nil {
		return f, nil
	}
	badRecording := w.Recording != "" && timeline.CheckName(w.Recording) != nil
	if timeline.CheckName(w.Stream) != nil || badRecording {
		return nil, fault.NoStream(w.Stream)
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if f := r.followers[w.Key]; f != nil {
		return f, nil
	}
	switch {
	case w.noRoute != nil && w.Recording == "" && r.served[w.Stream] != nil:
		return r.served[w.Stream], nil // with no route at all, a node serves what it has
	case w.noRoute != nil:
		return nil, w.noRoute
	case w.choices != nil && !r.node.Knows(w.Key):
		return nil, fault.NoRecording(w.Stream, w.Recording)
	case len(r.followers) >= maxFollowers && !r.dropQuiet():
		return nil, fault.Busy("this node is following %d streams, which is all that it can", maxFollowers)
	}
	f := &follower{Relay: r, key: w.Key, liveUntil: map[string]time.Time{}}
	r.followers[w.Key] = f
	return f, nil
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

// noteServed remembers the recording that viewers of a stream get, for when there is no route to any.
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
