package relay

import (
	"bytes"
	"context"
	"crypto/aes"
	"io"
	"time"

	"reeltree/internal/base/fault"
	"reeltree/internal/base/lru"
	"reeltree/internal/overlay/link"
	"reeltree/internal/source"
	"reeltree/internal/timeline"
)

const (
	// announceWait is how long a request waits for a segment that another node has listed and we have not yet.
	announceWait = time.Second

	// maxPrefetch is how many of the newest segments are fetched unasked. More arrive at once only after an outage.
	maxPrefetch = 3

	keyCacheSize = 4 << 20
	keyEntrySize = 256
)

// followFunc is a source's Follow.
type followFunc func(ctx context.Context, name, id string) (*timeline.Feed, func(), error)

func parseFile(path string) (timeline.File, error) {
	return timeline.ParseFile(path, timeline.SegmentSuffix, timeline.KeySuffix)
}

// Open returns a segment or key. What the cache has is served whatever the state of the parent.
func (r *Relay) Open(ctx context.Context, path string, whole bool) (source.File, error) {
	f, err := parseFile(path)
	if err != nil {
		return source.File{}, err
	}
	return r.open(ctx, f, whole, r.Follow)
}

func (r *Relay) open(ctx context.Context, f timeline.File, whole bool, follow followFunc) (source.File, error) {
	x, err := r.locateHeld(f)
	if fault.IsGone(err) {
		return source.File{}, err
	}
	if content := r.held(f); content != nil {
		return source.OwnFile(f, x, content), nil
	}
	if x == nil {
		if x, err = awaitAnnouncement(ctx, f, follow); err != nil {
			return source.File{}, err
		}
	}
	var content io.ReadSeekCloser
	if f.Suffix == timeline.KeySuffix {
		content, err = r.fetchKey(ctx, f)
	} else {
		content, err = r.fetchSegment(ctx, x, f, whole)
		r.prefetchBacklog(x, f)
	}
	return source.OwnFile(f, x, content), err
}

// locateHeld returns a file's rendition if the timeline that the node already has lists the file.
func (r *Relay) locateHeld(f timeline.File) (*timeline.Rendition, error) {
	known := r.known(keyOf(f))
	if known == nil {
		return nil, nil
	}
	latest := known.feed.Latest()
	if latest == nil {
		return nil, nil
	}
	return latest.Locate(f)
}

// held returns a file that the node has, or nil.
func (r *Relay) held(f timeline.File) io.ReadSeekCloser {
	if f.Suffix == timeline.KeySuffix {
		if key, ok := r.keys.Get(f); ok {
			return inMemory{bytes.NewReader(key)}
		}
	} else if file := r.cache.Open(f.String()); file != nil {
		return file
	}
	return nil
}

// awaitAnnouncement returns a file's rendition, and waits a little for a file that is about to be listed.
func awaitAnnouncement(ctx context.Context, f timeline.File, follow followFunc) (*timeline.Rendition, error) {
	feed, release, err := follow(ctx, f.Stream, f.Recording)
	if err != nil {
		return nil, err
	}
	defer release()
	ctx, cancel := context.WithTimeout(ctx, announceWait)
	defer cancel()
	recording := feed.Wait(ctx, func(r *timeline.Recording) bool {
		x := r.Rendition(f.Rendition)
		if r.ID != f.Recording || x == nil {
			return true
		}
		ahead := f.Number - x.End().Number
		imminent := ahead >= 0 && ahead < maxPrefetch
		return !imminent
	})
	if recording == nil {
		return nil, fault.NoStream(f.Stream)
	}
	return recording.Locate(f)
}

func (r *Relay) fetchSegment(
	ctx context.Context, x *timeline.Rendition, f timeline.File, whole bool,
) (io.ReadSeekCloser, error) {
	segment, err := x.Segment(ctx, f.Number)
	if err != nil {
		return nil, err
	}
	if segment.Size == 0 {
		return nil, fault.NotFound("segment %d is a gap: this rendition was not being recorded then", f.Number)
	}
	return r.cache.Fetch(ctx, f.String(), segment.Checksum, whole, r.getter(x, f, segment))
}

func (r *Relay) fetchKey(ctx context.Context, f timeline.File) (io.ReadSeekCloser, error) {
	key, err := lru.Share(ctx, &r.fetching, f.String(), func() ([]byte, error) {
		body, err := r.download(r.ctx, f, link.Part{})
		if err != nil {
			return nil, err
		}
		defer body.Close()
		key, err := io.ReadAll(io.LimitReader(body, aes.BlockSize+1))
		if err != nil || len(key) != aes.BlockSize {
			return nil, fault.Upstream("the parent sent a key that is not %d bytes long", aes.BlockSize)
		}
		r.keys.Put(f, key, keyEntrySize)
		return key, nil
	})
	return inMemory{bytes.NewReader(key)}, err
}

type inMemory struct{ *bytes.Reader }

func (inMemory) Close() error { return nil }

// prefetch fetches a rendition's segments from a number on, before the live viewers who will want them ask. Each is
// begun before the next, so that they queue in the order of need.
func (r *Relay) prefetch(place timeline.Place, x *timeline.Rendition, first int64) {
	for number := first; number < x.End().Number; number++ {
		// The cache logs a failure, and the first viewer tries again.
		f := timeline.File{Place: place, Number: number, Suffix: timeline.SegmentSuffix}
		if content, err := r.fetchSegment(r.ctx, x, f, false); err == nil {
			_ = content.Close()
		}
	}
}

// prefetchBacklog fetches what lies between a live viewer's segment and the newest. On a cold node, the next to be
// announced would otherwise take the link from those.
func (r *Relay) prefetchBacklog(x *timeline.Rendition, f timeline.File) {
	follower := r.known(keyOf(f))
	behind := x.End().Number - 1 - f.Number
	isNearTheEnd := behind > 0 && behind < liveSegments
	if isNearTheEnd && follower != nil && follower.isWatchedLive(x.Name) {
		go r.prefetch(f.Place, x, f.Number+1)
	}
}
