package edge

import (
	"context"
	"log/slog"
	"sync"
	"time"

	"reeltree/internal/fault"
	"reeltree/internal/lru"
	"reeltree/internal/overlay/link"
	"reeltree/internal/timeline"

	"golang.org/x/sync/singleflight"
)

const (
	// maxStreams bounds the timelines that an edge holds. Past it, one that nobody watches is dropped.
	maxStreams = 4096

	// listLifetime is how long the parent's list of streams is taken as current.
	listLifetime = 500 * time.Millisecond
)

// streams is the timelines that an edge has copied from its parents.
type streams struct {
	ctx     context.Context // ends all requests to the parents
	log     *slog.Logger
	parents *parents
	pages   *timeline.PageCache

	// announced is told when a rendition with live viewers has gained the segments from first on. It must not block.
	announced func(r *timeline.Recording, x *timeline.Rendition, first int64)

	listing singleflight.Group

	mu        sync.RWMutex
	followers map[string]*follower
	list      []timeline.Summary
	listed    time.Time
}

// known returns the follower of a stream that has been asked for, or nil.
func (s *streams) known(name string) *follower {
	s.mu.RLock()
	defer s.mu.RUnlock()
	return s.followers[name]
}

func (s *streams) follower(name string) (*follower, error) {
	if f := s.known(name); f != nil {
		return f, nil
	}
	if timeline.CheckName(name) != nil {
		return nil, fault.NoStream(name)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.followers[name] == nil {
		if len(s.followers) >= maxStreams && !s.dropQuiet() {
			return nil, fault.Busy("this edge is following %d streams, which is all that it can", maxStreams)
		}
		s.followers[name] = &follower{streams: s, name: name, liveUntil: map[string]time.Time{}}
	}
	return s.followers[name], nil
}

func (s *streams) dropQuiet() bool {
	for name, f := range s.followers {
		if f.quiet() {
			delete(s.followers, name)
			return true
		}
	}
	return false
}

func (s *streams) forget(f *follower) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.followers[f.name] == f {
		delete(s.followers, f.name)
	}
}

// Stream returns a stream to a viewer, and follows it for as long as a viewer is expected to stay.
func (s *streams) Stream(ctx context.Context, name string) (*timeline.Recording, error) {
	f, err := s.follower(name)
	if err != nil {
		return nil, err
	}
	release, err := f.hold(ctx, f.viewerStay)
	if err != nil {
		return nil, err
	}
	defer release()
	if r := f.feed.Latest(); r != nil {
		return r, nil
	}
	return nil, fault.NoStream(name)
}

// Follow returns a stream to a child.
func (s *streams) Follow(ctx context.Context, name string) (*timeline.Feed, func(), error) {
	f, err := s.follower(name)
	if err != nil {
		return nil, nil, err
	}
	release, err := f.hold(ctx, func() time.Duration { return childStay })
	return &f.feed, release, err
}

// latest returns what the edge has of a stream without asking anyone, or nil.
func (s *streams) latest(name string) *timeline.Recording {
	if f := s.known(name); f != nil {
		return f.feed.Latest()
	}
	return nil
}

func (s *streams) watchedLive(stream, rendition string) {
	if f := s.known(stream); f != nil {
		f.watchedLive(rendition)
	}
}

func (s *streams) readPage(place timeline.Place, index int64) (*timeline.Page, error) {
	return ask(s.ctx, s.parents, func(p *link.Parent) (*timeline.Page, error) { return p.Page(s.ctx, place, index) })
}

// Streams returns the parent's list, or while the parent is down, the last that it gave.
func (s *streams) Streams(ctx context.Context) ([]timeline.Summary, error) {
	s.mu.RLock()
	list, listed := s.list, s.listed
	s.mu.RUnlock()
	if time.Since(listed) < listLifetime {
		return list, nil
	}
	if list != nil {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, staleAfter)
		defer cancel()
	}
	fresh, err := lru.Share(ctx, &s.listing, "", s.fetchList)
	if err != nil && list != nil {
		return list, nil
	}
	return fresh, err
}

func (s *streams) fetchList() ([]timeline.Summary, error) {
	list, err := ask(s.ctx, s.parents, func(p *link.Parent) ([]timeline.Summary, error) { return p.Streams(s.ctx) })
	if err == nil {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.list, s.listed = list, time.Now()
	}
	return list, err
}
