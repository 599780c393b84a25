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
	master  *playlist // nil if the URL was a media playlist
	variant hls.Variant
	updated chan struct{}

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
	began, grew, wait := s.loaded, s.loaded, list.target
	for !list.ended {
		if s.sleepOr(ctx, time.Until(began.Add(jitter(wait)))); ctx.Err() != nil {
			return
		}
		source, _ := s.current()
		began, wait = time.Now(), list.target/2
		fresh, err := s.fetchPlaylist(source)
		switch {
		case err != nil || fresh.variants != nil:
			continue
		case fresh.next() != list.next() || fresh.ended:
			grew, wait = began, fresh.target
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

	next, attempts := int64(-1), 0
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
		if full := s.buffer.level(time.Now()) - maxBuffer; full > 0 {
			s.sleep(full)
			continue
		}
		rest := list.segments[next-list.segments[0].number:]
		if err := s.download(list.url, rest[0]); err == nil {
			s.show(rest, began, !list.ended && s.Range == 0)
		} else if attempts++; attempts < maxAttempts {
			s.sleep(jitter(min(retryPause, list.target/2)))
			continue
		}
		next, attempts = next+1, 0 // a player skips a segment that will not come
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
	for left := liveTargets * list.target; left > 0 && i > 0; left -= list.segments[i].duration {
		i--
	}
	return list.segments[i].number
}

// download fetches a segment, after its key and init section if those are new.
func (s *session) download(base *url.URL, seg segment) error {
	if seg.gap {
		return nil
	}
	method := hls.Attribute(seg.key, "METHOD")
	if uri := hls.Attribute(seg.key, "URI"); seg.key != s.key && (hls.IsRelative(uri) || strings.HasPrefix(uri, "/") || strings.HasPrefix(uri, "http")) {
		if _, _, err := s.fetchFile(report.Key, base, uri, "", false); err != nil {
			return err
		}
	}
	if s.key = seg.key; seg.init != s.init && seg.init != "" {
		byteRange := ""
		if length, offset, _ := strings.Cut(hls.Attribute(seg.init, "BYTERANGE"), "@"); length != "" {
			n, _ := strconv.ParseInt(length, 10, 64)
			from, _ := strconv.ParseInt(offset, 10, 64)
			byteRange = rangeHeader(from, n)
		}
		if _, _, err := s.fetchFile(report.Init, base, hls.Attribute(seg.init, "URI"), byteRange, false); err != nil {
			return err
		}
	}
	s.init = seg.init
	size, took, err := s.fetchFile(report.Segment, base, seg.uri, seg.byteRange, method == "AES-128")
	if measured := float64(size) * 8 / max(took, time.Microsecond).Seconds(); err == nil {
		s.throughput = min(measured, (s.throughput+measured)/2) // quick to fall, and slow to rise
	}
	return err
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
	if s.master == nil || s.Variant != Auto {
		return
	}
	variant := s.Variant.pick(s.master.variants, s.throughput)
	if variant == s.variant {
		return
	}
	source, err := s.master.url.Parse(variant.URI)
	if err != nil {
		return
	}
	if list, err := s.fetchPlaylist(source); err == nil && list.variants == nil {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.variant, s.source, s.list = variant, source, list
	}
}
