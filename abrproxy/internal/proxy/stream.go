package proxy

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"
	"time"

	"reeltree/abrproxy/internal/adapt"
	"reeltree/abrproxy/internal/ladder"
	"reeltree/abrproxy/internal/upstream"
	"reeltree/internal/base/fault"
	"reeltree/internal/base/lru"
	"reeltree/internal/format/hls"
	"reeltree/internal/security/token"
)

const (
	// Viewers who reload within liveLifetime share one fetch of the playlists.
	liveLifetime  = 250 * time.Millisecond
	endedLifetime = 10 * time.Second

	fetchTimeout = 30 * time.Second
	// Once one rendition's playlist has come, a reload waits this long for the others, and then does without them.
	stragglerWait = 500 * time.Millisecond

	// maxLag is by how many segments another copy of a stream may be behind.
	maxLag = 3
)

var errReplaced = fault.Gone("the stream's segment numbers have gone back, as on a change of origin; load it again")

// stream is an HLS stream's renditions as they were at one time, by ascending bitrate. It is immutable.
type stream struct {
	variants []hls.Variant
	urls     []*url.URL
	bitrates []float64

	playlists []*ladder.Playlist // nil for one that could not be had
	header    http.Header        // of the first that could
	fetched   time.Time
	former    *stream // whose segments have slid out, but may still be asked for
}

func newStream(doc *upstream.Document) (*stream, *hls.Multivariant, error) {
	m, err := hls.ParseMultivariant(doc.Text + "\n")
	if err != nil {
		return nil, nil, err
	}
	s := &stream{}
	if s.variants, err = ladder.Variants(m); err != nil {
		return nil, nil, err
	}
	for _, v := range s.variants {
		u, err := doc.URL.Parse(v.URI)
		if err != nil {
			return nil, nil, errors.New("a variant's URI is malformed")
		}
		s.urls = append(s.urls, u)
		s.bitrates = append(s.bitrates, float64(v.Bandwidth)/1000)
	}
	return s, m, nil
}

// lead returns the playlist that the player is shown.
func (s *stream) lead() *ladder.Playlist {
	return s.playlists[slices.IndexFunc(s.playlists, func(p *ladder.Playlist) bool { return p != nil })]
}

// newest returns the number of the last segment, or -1.
func (s *stream) newest() int64 {
	if list := s.lead().Segments(); len(list) > 0 {
		return list[len(list)-1].Number
	}
	return -1
}

func (s *stream) fresh() bool {
	return time.Since(s.fetched) < liveLifetime || s.lead().Ended && time.Since(s.fetched) < endedLifetime
}

// refresh returns the stream with its playlists fetched anew, or nil if none could be. The error is the first of any.
func (x *exchange) refresh(ctx context.Context, before *stream) (*stream, error) {
	s := *before
	s.playlists = make([]*ladder.Playlist, len(s.urls))
	s.fetched = time.Now()
	headers := make([]http.Header, len(s.urls))
	failures := make([]error, len(s.urls))
	ctx, giveUp := context.WithCancel(ctx)
	defer giveUp()
	var work sync.WaitGroup
	for i, u := range s.urls {
		credentials := x.credentials()
		work.Go(func() {
			doc, err := x.Upstream.Fetch(ctx, u, credentials)
			if err != nil {
				failures[i] = err
				return
			}
			headers[i] = doc.Header
			if s.playlists[i], err = ladder.ParsePlaylist(doc.URL, doc.Text); err != nil {
				failures[i] = fault.Upstream("%v", err)
				return
			}
			if before.playlists != nil {
				time.AfterFunc(stragglerWait, giveUp)
			}
		})
	}
	work.Wait()
	lead := slices.Index(failures, nil)
	if lead < 0 {
		return nil, failures[0]
	}
	s.header = headers[lead]
	if before.playlists != nil {
		s.follow(before)
	}
	if i := slices.IndexFunc(failures, func(err error) bool { return err != nil }); i >= 0 {
		return &s, failures[i]
	}
	return &s, nil
}

// follow keeps two earlier states of a live stream, since a segment stays available for as long again as it was listed
// (RFC 8216 §6.2.2).
func (s *stream) follow(before *stream) {
	old := before.former
	s.former = old
	if s.lead().Ended {
		return
	}
	if old != nil && overlap(old.lead(), s.lead()) {
		return // no segment is missing between the two, so before would add nothing
	}
	s.former = new(*before)
	if old != nil {
		s.former.former = new(*old)
		s.former.former.former = nil
	}
}

// overlap reports whether a later playlist begins no later than where an earlier one ended.
func overlap(earlier, later *ladder.Playlist) bool {
	list := later.Segments()
	return len(list) > 0 && (earlier.Segment(list[0].Number) != nil || earlier.Segment(list[0].Number-1) != nil)
}

// check says why the renditions cannot be swapped, or returns nil.
func (x *exchange) check(s *stream) error {
	for _, p := range s.playlists {
		for _, segment := range p.Segments() {
			if hls.IsRelative(segment.URI) && !strings.Contains(segment.URI, "..") {
				continue
			}
			if u := p.Resolve(segment.URI); !x.Upstream.Has(u) {
				return fmt.Errorf("its segments are outside the upstream, on %.80q", u.Host)
			}
		}
	}
	return ladder.Check(s.playlists)
}

// source is where a stream's multivariant playlist is. Some servers list other variants to each viewer, so it also has
// a hash of those.
type source struct {
	*url.URL
	variants string
}

// streamKey keeps apart the playlists that different credentials have fetched.
func (x *exchange) streamKey(source source) adapt.Key {
	h := x.r.Header
	return hash(source.String(), source.variants, h.Get("Authorization"), h.Get("Cookie"), h.Get("Origin"))
}

func (x *exchange) keep(source source, s *stream) {
	size := int64(4096)
	for _, p := range s.playlists {
		if p != nil {
			size += 3 * p.Size() // with the two earlier states
		}
	}
	x.streams.Put(x.streamKey(source), s, size)
}

// stream returns the stream of a multivariant playlist: as it is known if that suffices, and otherwise fetched anew.
func (x *exchange) stream(source source, suffices func(*stream) bool) (*stream, error) {
	key := x.streamKey(source)
	known, _ := x.streams.Get(key)
	if known != nil && (suffices(known) || known.fresh()) {
		return known, nil
	}
	return lru.Share(x.r.Context(), &x.fetching, string(key[:]), func() (s *stream, err error) {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(x.r.Context()), fetchTimeout)
		defer cancel()
		if known != nil {
			s, _ = x.refresh(ctx, known)
		}
		if s == nil { // the proxy has restarted, or the variants have moved
			s, err = x.discover(ctx, source.URL)
			if s == nil {
				return nil, err
			}
			if known != nil && s.newest() < known.newest()-maxLag {
				// A player would wait in silence for the numbers that it expects.
				x.warn("a stream has been replaced upstream", token.Redact(source.EscapedPath()), errReplaced)
				return nil, errReplaced
			}
		}
		x.keep(source, s)
		return s, nil
	})
}

func (x *exchange) discover(ctx context.Context, source *url.URL) (*stream, error) {
	doc, err := x.Upstream.Fetch(ctx, source, x.credentials())
	if err != nil {
		return nil, err
	}
	s, _, err := newStream(doc)
	if err != nil {
		return nil, fault.Upstream("the stream can no longer be adapted: %v; load it again", err)
	}
	return x.refresh(ctx, s)
}
