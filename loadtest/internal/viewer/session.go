package viewer

import (
	"context"
	"net/url"
	"strconv"
	"strings"
	"sync"
	"time"

	"reeltree/internal/format/hls"
	"reeltree/loadtest/internal/report"
)

const (
	// maxBuffer is how far ahead a player downloads, as in hls.js.
	maxBuffer = 30 * time.Second
	// A live player starts liveTargets target durations from the end (RFC 8216 §6.3.3). A playlist that has not
	// grown for as long is frozen.
	liveTargets = 3
	maxAttempts = 3
)

// session is the playing of one stream or range. One goroutine reloads the playlist while another fetches segments.
type session struct {
	*Viewer
	multivariant *playlist // nil if the URL was a media playlist
	variant      hls.Variant
	updated      chan struct{}

	key, init string // the tags whose files have been fetched

	mu     sync.Mutex
	source *url.URL
	list   *playlist
	loaded time.Time // when the first load began
}

func (s *session) current() (*url.URL, *playlist) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.source, s.list
}

// reload follows RFC 8216 §6.3.4: a target duration after a load that brought a change, and otherwise half of one.
func (s *session) reload(ctx context.Context) {
	_, list := s.current()
	began := s.loaded
	grew := s.loaded
	wait := list.target
	for !list.ended {
		s.sleepOr(ctx, time.Until(began.Add(jitter(wait))))
		if ctx.Err() != nil {
			return
		}
		source, _ := s.current()
		began = time.Now()
		wait = list.target / 2
		fresh, err := s.fetchPlaylist(source)
		switch {
		case err != nil || fresh.variants != nil:
			continue
		case fresh.next() != list.next() || fresh.ended:
			grew = began
			wait = fresh.target
		case began.Sub(grew) > liveTargets*fresh.target:
			s.Collector.Error("playlist: frozen")
		}
		s.mu.Lock()
		if s.source == source { // the variant has not changed meanwhile
			s.list = fresh
		}
		list = s.list
		s.mu.Unlock()
		select {
		case s.updated <- struct{}{}:
		default:
		}
	}
}

// play fetches segments in order until the playlist or the run ends.
func (s *session) play(began time.Time) {
	ctx, cancel := context.WithCancel(s.ctx)
	var reloading sync.WaitGroup
	defer reloading.Wait()
	defer cancel()
	reloading.Go(func() { s.reload(ctx) })

	next := int64(-1)
	attempts := 0
	for ctx.Err() == nil {
		_, list := s.current()
		next = s.position(list, next)
		if next < 0 || next >= list.next() {
			if list.ended {
				return
			}
			select {
			case <-s.updated:
			case <-ctx.Done():
			}
			continue
		}
		if excess := s.buffer.level(time.Now()) - maxBuffer; excess > 0 {
			s.sleep(excess)
			continue
		}
		rest := list.segments[next-list.segments[0].number:]
		attempts++
		if err := s.download(list.url, rest[0]); err == nil {
			live := !list.ended && s.Range == 0
			s.show(rest, began, live)
		} else if attempts < maxAttempts {
			s.sleep(jitter(min(retryPause, list.target/2)))
			continue
		}
		next++ // a player skips a segment that will not come
		attempts = 0
		s.adapt()
	}
}

// position returns the segment to fetch, given the one that would be next. It is negative while there is none.
func (s *session) position(list *playlist, next int64) int64 {
	if len(list.segments) == 0 {
		return next
	}
	first := list.segments[0].number
	switch {
	case next < 0:
	case next < first:
		s.Collector.Error("playlist: the next segment had already left it")
	case next > list.next()+int64(len(list.segments)):
		s.Collector.Error("playlist: its numbers went back")
	default:
		return next
	}
	if list.ended || s.Range > 0 {
		return first
	}
	i := len(list.segments)
	var fromEnd time.Duration
	for i > 0 && fromEnd < liveTargets*list.target {
		i--
		fromEnd += list.segments[i].duration
	}
	return list.segments[i].number
}

// download fetches a segment, after its key and init section if those are new.
func (s *session) download(base *url.URL, seg segment) error {
	if seg.gap {
		return nil
	}
	if uri := hls.Attribute(seg.key, "URI"); seg.key != s.key && isOverHTTP(uri) {
		if _, _, err := s.fetchFile(base, file{kind: report.Key, uri: uri}); err != nil {
			return err
		}
	}
	s.key = seg.key
	if seg.init != s.init && seg.init != "" {
		if _, _, err := s.fetchFile(base, initFile(seg.init)); err != nil {
			return err
		}
	}
	s.init = seg.init
	size, took, err := s.fetchFile(base, file{
		kind:      report.Segment,
		uri:       seg.uri,
		byteRange: seg.byteRange,
		encrypted: hls.Attribute(seg.key, "METHOD") == "AES-128",
	})
	if err != nil {
		return err
	}
	measured := float64(size) * 8 / max(took, time.Microsecond).Seconds()
	s.throughput = min(measured, (s.throughput+measured)/2) // quick to fall, and slow to rise
	return nil
}

// isOverHTTP reports whether a key's URI is one to fetch, unlike a DRM system's skd: or data:.
func isOverHTTP(uri string) bool {
	return hls.IsRelative(uri) || strings.HasPrefix(uri, "/") || strings.HasPrefix(uri, "http")
}

// initFile returns the file that an EXT-X-MAP tag names.
func initFile(tag string) file {
	f := file{kind: report.Init, uri: hls.Attribute(tag, "URI")}
	if length, offset, _ := strings.Cut(hls.Attribute(tag, "BYTERANGE"), "@"); length != "" {
		n, _ := strconv.ParseInt(length, 10, 64)
		from, _ := strconv.ParseInt(offset, 10, 64)
		f.byteRange = rangeHeader(from, n)
	}
	return f
}

// show adds the first of the playlist's remaining segments to the buffer.
func (s *session) show(rest []segment, began time.Time, live bool) {
	now := time.Now()
	if !s.buffer.playing {
		s.Collector.Started(now.Sub(began), !s.played)
		s.played = true
	} else if stalled := s.buffer.stalled(now); stalled > 0 {
		s.Collector.Stalled(stalled)
	}
	if live {
		behind := s.buffer.level(now)
		for _, later := range rest {
			behind += later.duration
		}
		s.Collector.FromLive(behind)
	}
	s.buffer.add(now, rest[0].duration)
}

// adapt switches to the variant that the throughput allows. Variants are taken to number their segments alike.
func (s *session) adapt() {
	if s.multivariant == nil || s.Variant != Auto {
		return
	}
	variant := s.Variant.pick(s.multivariant.variants, s.throughput)
	if variant == s.variant {
		return
	}
	source, err := s.multivariant.url.Parse(variant.URI)
	if err != nil {
		return
	}
	if list, err := s.fetchPlaylist(source); err == nil && list.variants == nil {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.variant = variant
		s.source = source
		s.list = list
	}
}
