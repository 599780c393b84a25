package proxy

import (
	"encoding/base64"
	"fmt"
	"net/url"
	"path"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"reeltree/abrproxy/internal/ladder"
	"reeltree/abrproxy/internal/upstream"
	"reeltree/internal/base/fault"
	"reeltree/internal/dvr"
)

// ownRoute is where the proxy serves what it makes: ID/index.m3u8 and ID/NUMBER.SUFFIX. The ID is the stream's
// source, so players go on through a restart of the proxy.
const (
	ownRoute     = "_abr/"
	playlistName = "index.m3u8"
)

var (
	idEncoding    = base64.RawURLEncoding
	suffixPattern = regexp.MustCompile(`^\.\w{1,8}$`)
)

// adopt returns the multivariant playlist to show in place of the server's, or why there is none.
func (x *exchange) adopt(doc *upstream.Document) ([]byte, error) {
	s, m, err := newStream(doc)
	if err != nil {
		return nil, err
	}
	if s, err = x.refresh(x.r.Context(), s); err != nil {
		return nil, err
	}
	if err := x.check(s); err != nil {
		return nil, err
	}
	variants := hash(fmt.Sprint(s.urls))
	from := source{URL: doc.URL, variants: idEncoding.EncodeToString(variants[:9])}
	if known, ok := x.streams.Get(x.streamKey(from)); ok {
		s.follow(known) // others are watching it
	}
	x.keep(from, s)
	// It is described as the best rendition, since the player must be ready for that.
	shown := s.variants[len(s.variants)-1]
	id := idEncoding.EncodeToString([]byte(x.r.URL.RequestURI())) + "." + from.variants
	shown.URI = x.root() + ownRoute + id + "/" + playlistName
	return m.Only(shown), nil
}

func (x *exchange) serveStream(rest string) error {
	id, name, _ := strings.Cut(rest, "/")
	from, known := x.sourceOf(id)
	number, err := strconv.ParseInt(strings.TrimSuffix(name, path.Ext(name)), 10, 64)
	switch {
	case known && name == playlistName:
		return x.servePlaylist(from)
	case known && err == nil:
		return x.serveSegment(from, number)
	}
	return fault.NotFound("nothing is at %.100q; take its URL from a playlist", x.r.URL.Path)
}

// sourceOf reads an ID that adopt has made. A player can send any, so it must not lead out of the upstream.
func (x *exchange) sourceOf(id string) (source, bool) {
	encoded, variants, _ := strings.Cut(id, ".")
	raw, err := idEncoding.DecodeString(encoded)
	if err != nil {
		return source{}, false
	}
	local, err := url.ParseRequestURI(string(raw))
	if err != nil || !strings.HasPrefix(local.Path, "/") || upstream.Climbs(local.Path) {
		return source{}, false
	}
	return source{URL: x.Upstream.URL(local), variants: variants}, true
}

func (x *exchange) servePlaylist(source source) error {
	s, err := x.stream(source, (*stream).fresh)
	if err != nil {
		return err
	}
	text := s.lead().Render(func(segment *ladder.Segment) string {
		name, _, _ := strings.Cut(segment.URI, "?")
		if suffix := path.Ext(name); suffixPattern.MatchString(suffix) { // ffmpeg goes by it
			return fmt.Sprint(segment.Number, suffix)
		}
		return fmt.Sprint(segment.Number, ".ts")
	}, x.link)
	h := x.w.Header()
	for name, values := range s.header {
		if strings.HasPrefix(name, "Access-Control-") || strings.HasPrefix(name, "Reeltree-") {
			h[name] = values
		}
	}
	h.Set("Content-Type", "application/vnd.apple.mpegurl")
	h.Set("Content-Length", strconv.Itoa(len(text)))
	h.Set("Cache-Control", "no-cache")
	_, _ = x.eagerWriter().Write(text)
	return nil
}

// listing returns the state of the stream that lists a segment, or nil.
func (s *stream) listing(number int64) *stream {
	for s != nil && s.lead().Segment(number) == nil {
		s = s.former
	}
	return s
}

func (x *exchange) serveSegment(source source, number int64) error {
	s, err := x.stream(source, func(s *stream) bool { return s.listing(number) != nil })
	if err != nil {
		return err
	}
	s = s.listing(number)
	if s == nil {
		return fault.NotFound("segment %d is not in the stream's playlist", number)
	}
	// A rendition may be a moment behind, or may have come out of step since the stream was checked.
	expected := s.lead().Segment(number)
	var chunks []chunk
	for i, p := range s.playlists {
		if segment := p.Segment(number); segment == expected || expected.Swappable(segment) == nil {
			chunks = append(chunks, chunk{
				url:       p.Resolve(segment.URI),
				bitrate:   s.bitrates[i],
				offset:    segment.Offset,
				length:    segment.Length,
				dependent: segment.Dependent,
			})
		}
	}
	name := source.Path + dvr.UnknownParameters(source.RawQuery) // a seek is no new stream
	chunks = x.decodable(name, number, chunks)
	bitrates := make([]float64, len(chunks))
	for i, c := range chunks {
		bitrates[i] = c.bitrate
	}
	viewer, i := x.choose(name, bitrates)
	chunks[i].viewer = viewer
	if !x.Upstream.Has(chunks[i].url) {
		return fault.Upstream("segment %d is outside the upstream; load the stream again", number)
	}
	x.serveChunk(chunks[i])
	return nil
}

// decodable returns those versions of a segment that can follow the one that the viewer got before it, or all of them
// if none can. A viewer changes rendition only at a keyframe.
func (x *exchange) decodable(stream string, number int64, chunks []chunk) []chunk {
	dir, name := path.Split(x.r.URL.Path)
	previous := hash(dir + strconv.FormatInt(number-1, 10) + path.Ext(name))
	bitrate := x.Viewers.Get(x.viewerKey(stream), chunks[0].bitrate, x.began).Chosen(previous)
	kept := slices.DeleteFunc(slices.Clone(chunks), func(c chunk) bool { return c.dependent && c.bitrate != bitrate })
	if len(kept) == 0 {
		return chunks
	}
	return kept
}
