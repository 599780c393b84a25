// Package slate keeps a broadcast's playlists growing while its source is away, with a picture or a clip.
//
// The file is encoded into a card for each live rendition while the source is still there. Showing it is then only a
// matter of giving its frames new timestamps, and needs no ffmpeg.
package slate

import (
	"context"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"time"

	"reeltree/internal/recording"
)

// checkInterval is how often broadcasts are checked for a new format, and for a segment of the slate being due.
const checkInterval = 200 * time.Millisecond

// Options is what a Slate is made of.
type Options struct {
	File   *File
	Store  *recording.Store
	Writer recording.WriterOptions
	Log    *slog.Logger
}

// Slate stands in for the sources of all of a store's broadcasts.
type Slate struct {
	options Options
	cards   *cards

	mu      sync.Mutex
	streams map[string]*stream // those that are live
}

// New returns a slate. Call Run next.
func New(o Options) *Slate {
	return &Slate{options: o, cards: newCards(o.File), streams: map[string]*stream{}}
}

// Run attends to each live stream until ctx ends.
func (s *Slate) Run(ctx context.Context) {
	var attending sync.WaitGroup
	defer attending.Wait()
	repeat(ctx, func() bool {
		for _, summary := range s.options.Store.Current(0) {
			if s.lookUp(summary.Name) == nil {
				live := s.add(summary.Name)
				attending.Go(func() { s.attend(ctx, live) })
			}
		}
		return true
	})
}

// attend returns when the stream is no longer live. Encoding a new card does not hold up the showing of the last.
func (s *Slate) attend(ctx context.Context, live *stream) {
	ctx, stop := context.WithCancel(ctx)
	var preparing sync.WaitGroup
	preparing.Go(func() {
		p := preparer{stream: live, cards: s.cards}
		repeat(ctx, func() bool {
			p.prepare(ctx)
			return true
		})
	})
	repeat(ctx, func() bool { return live.keepUp(time.Now()) })
	stop()
	preparing.Wait()
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.streams, live.name)
}

// repeat calls step at once and then at each checkInterval, until that returns false or ctx ends.
func repeat(ctx context.Context, step func() bool) {
	ticker := time.NewTicker(checkInterval)
	defer ticker.Stop()
	for ctx.Err() == nil && step() {
		select {
		case <-ticker.C:
		case <-ctx.Done():
		}
	}
}

func (s *Slate) add(name string) *stream {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.streams[name] = newStream(name, s.options)
	return s.streams[name]
}

func (s *Slate) lookUp(name string) *stream {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.streams[name]
}

// StepIn lists at once what is due of the slate, for a stream whose source has just been given up.
func (s *Slate) StepIn(name string) {
	if live := s.lookUp(name); live != nil {
		live.keepUp(time.Now())
	}
}

// StepOut ends the slate at the moment when the first frame of a source arrived. The source begins next.
func (s *Slate) StepOut(name string, arrived time.Time) {
	if live := s.lookUp(name); live != nil {
		live.finish(arrived)
	}
}

// Showing returns the streams whose viewers are seeing the slate, by name.
func (s *Slate) Showing() []string {
	s.mu.Lock()
	defer s.mu.Unlock()
	isHidden := func(name string) bool { return !s.streams[name].showing.Load() }
	return slices.DeleteFunc(slices.Sorted(maps.Keys(s.streams)), isHidden)
}

// Shows reports whether a stream's viewers are seeing the slate.
func (s *Slate) Shows(name string) bool {
	live := s.lookUp(name)
	return live != nil && live.showing.Load()
}
