package edge

import (
	"bytes"
	"context"
	"crypto/aes"
	"io"
	"time"

	"reeltree/edge/internal/cache"
	"reeltree/internal/delivery"
	"reeltree/internal/fault"
	"reeltree/internal/lru"
	"reeltree/internal/overlay/link"
	"reeltree/internal/timeline"

	"golang.org/x/sync/singleflight"
)

const (
	// announceWait is how long a request waits for a segment that another node has listed and we have not yet.
	announceWait = time.Second

	// maxPrefetch is how many of the newest segments are fetched unasked. More arrive at once only after an outage.
	maxPrefetch = 3

	maxSpoiled   = 1024
	keyCacheSize = 4 << 20
	keyEntrySize = 256
)

// source is an edge as its server sees it: the streams, and their files.
type source struct {
	*streams
	cache    *cache.Cache
	spoilers *lru.Cache[timeline.File, *link.Parent] // who last sent wrong bytes for a file

	keys         *lru.Cache[timeline.File, []byte] // in memory only, away from the segments that they open
	fetchingKeys singleflight.Group
}

// Open returns a segment or key. What the cache has is served whatever the state of the parent.
func (s *source) Open(ctx context.Context, path string, whole bool) (delivery.File, error) {
	f, err := timeline.ParseFile(path, timeline.SegmentSuffix, timeline.KeySuffix)
	if err != nil {
		return delivery.File{}, err
	}
	var x *timeline.Rendition
	if r := s.latest(f.Stream); r != nil {
		if x, err = r.Locate(f); fault.IsGone(err) {
			return delivery.File{}, err
		}
	}
	content := s.held(f)
	if content == nil && x == nil {
		x, err = s.awaitAnnouncement(ctx, f)
	}
	switch {
	case content != nil:
		err = nil
	case err != nil:
	case f.Suffix == timeline.KeySuffix:
		content, err = s.fetchKey(ctx, f)
	default:
		content, err = s.fetchSegment(ctx, x, f, whole)
	}
	return delivery.OwnFile(f, content), err
}

// held returns a file that the edge has, or nil.
func (s *source) held(f timeline.File) io.ReadSeekCloser {
	if f.Suffix == timeline.KeySuffix {
		if key, ok := s.keys.Get(f); ok {
			return inMemory{bytes.NewReader(key)}
		}
	} else if file := s.cache.Open(f.String()); file != nil {
		return file
	}
	return nil
}

func (s *source) awaitAnnouncement(ctx context.Context, f timeline.File) (*timeline.Rendition, error) {
	feed, release, err := s.Follow(ctx, f.Stream)
	if err != nil {
		return nil, err
	}
	defer release()
	ctx, cancel := context.WithTimeout(ctx, announceWait)
	defer cancel()
	r := feed.Wait(ctx, func(r *timeline.Recording) bool {
		x := r.Rendition(f.Rendition)
		imminent := r.ID == f.Recording && x != nil && f.Number >= x.End().Number && f.Number-x.End().Number < maxPrefetch
		return !imminent
	})
	if r == nil {
		return nil, fault.NoStream(f.Stream)
	}
	return r.Locate(f)
}

func (s *source) fetchSegment(ctx context.Context, x *timeline.Rendition, f timeline.File, whole bool) (io.ReadSeekCloser, error) {
	segment, err := x.Segment(ctx, f.Number)
	if err != nil {
		return nil, err
	}
	if segment.Size == 0 {
		return nil, fault.NotFound("segment %d is a gap: this rendition was not being recorded then", f.Number)
	}
	return s.cache.Fetch(ctx, f.String(), segment.Checksum, whole, func(ctx context.Context) (io.ReadCloser, func(), error) {
		return s.download(ctx, f)
	})
}

// download starts to fetch a file, from another parent than one that has spoiled it before if there is another.
func (s *source) download(ctx context.Context, f timeline.File) (body io.ReadCloser, spoiled func(), err error) {
	avoid, _ := s.spoilers.Get(f)
	body, err = ask(ctx, s.parents, func(p *link.Parent) (io.ReadCloser, error) {
		if p == avoid && len(s.parents.list) > 1 {
			s.spoilers.Remove(f) // it gets another chance if no other has the file
			return nil, fault.NotFound("no parent has a sound copy of %s; try again", f.Name())
		}
		spoiled = func() { s.spoilers.Put(f, p, 1) }
		return p.File(ctx, f)
	})
	return body, spoiled, err
}

func (s *source) fetchKey(ctx context.Context, f timeline.File) (io.ReadSeekCloser, error) {
	key, err := lru.Share(ctx, &s.fetchingKeys, f.String(), func() ([]byte, error) {
		body, _, err := s.download(s.ctx, f)
		if err != nil {
			return nil, err
		}
		defer body.Close()
		key, err := io.ReadAll(io.LimitReader(body, aes.BlockSize+1))
		if err != nil || len(key) != aes.BlockSize {
			return nil, fault.Upstream("the parent sent a key that is not %d bytes long", aes.BlockSize)
		}
		s.keys.Put(f, key, keyEntrySize)
		return key, nil
	})
	return inMemory{bytes.NewReader(key)}, err
}

type inMemory struct{ *bytes.Reader }

func (inMemory) Close() error { return nil }

// prefetch fetches new segments before the viewers who will want them have reloaded their playlists.
func (s *source) prefetch(r *timeline.Recording, x *timeline.Rendition, first int64) {
	place := timeline.Place{Stream: r.Stream, Recording: r.ID, Rendition: x.Name}
	for number := max(first, x.End().Number-maxPrefetch); number < x.End().Number; number++ {
		go func() {
			// The cache logs a failure, and the first viewer tries again.
			f := timeline.File{Place: place, Number: number, Suffix: timeline.SegmentSuffix}
			if content, err := s.fetchSegment(s.ctx, x, f, false); err == nil {
				_ = content.Close()
			}
		}()
	}
}
