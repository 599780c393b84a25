package ladder

import (
	"fmt"
	"net/url"
	"slices"
	"strings"
	"time"

	"reeltree/internal/format/hls"
	"reeltree/internal/timeline"
)

// Playlist is one rendition's media playlist. It is immutable.
type Playlist struct {
	URL      *url.URL
	Ended    bool
	Target   time.Duration
	text     string
	segments []Segment
}

// Segment is what must agree between renditions, and where the bytes are.
type Segment struct {
	Number         int64
	URI            string
	Offset, Length int64 // its byte range; Length is 0 for a whole file
	Dependent      bool  // one of our nodes says that it begins without a keyframe

	duration        time.Duration
	date            time.Time
	discontinuities int64
	gap             bool
	init, keys      string // the tags in force, with absolute URIs
}

// ParsePlaylist reads the playlist that came from a URL.
func ParsePlaylist(from *url.URL, text string) (*Playlist, error) {
	p := &Playlist{URL: from, text: text}
	var parser hls.Parser
	var carry *hls.Carry
	var last Segment
	for line := range strings.Lines(text) {
		s, err := parser.Feed(line)
		if err != nil {
			return nil, fmt.Errorf("line %d of a rendition's playlist: %w", parser.Line, err)
		}
		if s == nil {
			continue
		}
		discontinuitiesBefore := max(last.discontinuities, parser.Header.DiscontinuitySequence)
		next := Segment{
			Number:          s.Number,
			URI:             s.URI,
			Offset:          s.Offset,
			Length:          s.Length,
			Dependent:       slices.Contains(s.Tags, timeline.TagDependent),
			duration:        s.Duration,
			date:            s.Date,
			discontinuities: discontinuitiesBefore + int64(s.Discontinuities),
			gap:             slices.Contains(s.Tags, hls.TagGap),
			init:            last.init,
			keys:            last.keys,
		}
		if next.date.IsZero() && !last.date.IsZero() && s.Discontinuities == 0 {
			next.date = last.date.Add(last.duration)
		}
		if advanced := carry.Advance(s.Tags, next.date); advanced != carry {
			carry = advanced
			next.init = p.inForce(carry, hls.TagMap)
			next.keys = p.inForce(carry, hls.TagKey)
		}
		p.segments = append(p.segments, next)
		last = next
	}
	if definesVariables(parser.Header.Tags) {
		return nil, errVariables
	}
	p.Ended = parser.Ended
	p.Target = time.Duration(parser.Header.Target) * time.Second
	return p, nil
}

// inForce returns the lines of one tag that apply to a segment, with absolute URIs.
func (p *Playlist) inForce(c *hls.Carry, tag string) string {
	var lines []string
	for _, line := range c.Lines() {
		if hls.TagName(line) == tag {
			lines = append(lines, hls.RewriteAllURIs(line, func(uri string) string { return p.Resolve(uri).String() }))
		}
	}
	return strings.Join(lines, "\n")
}

// Resolve returns the URL of one of the playlist's URIs. A malformed one is taken as a plain path.
func (p *Playlist) Resolve(uri string) *url.URL {
	u, err := url.Parse(uri)
	if err != nil {
		u = &url.URL{Path: uri}
	}
	return p.URL.ResolveReference(u)
}

// Size returns the memory that it holds.
func (p *Playlist) Size() int64 { return int64(len(p.text) + 128*len(p.segments)) }

// Segment returns the segment with a number, or nil if that is not listed.
func (p *Playlist) Segment(number int64) *Segment {
	if p == nil || len(p.segments) == 0 {
		return nil
	}
	first := p.segments[0].Number
	if number < first || number-first >= int64(len(p.segments)) {
		return nil
	}
	return &p.segments[number-first]
}

// Segments returns the segments in order. The caller must not change them.
func (p *Playlist) Segments() []Segment { return p.segments }

// dropped is the tags that are true of one rendition's bytes, or of its own server.
var dropped = []string{
	"#EXT-X-BYTERANGE",
	"#EXT-X-BITRATE",
	"#EXT-X-SERVER-CONTROL",
	"#EXT-X-PART",
	"#EXT-X-PART-INF",
	"#EXT-X-PRELOAD-HINT",
	"#EXT-X-RENDITION-REPORT",
}

// Render writes the playlist with segment's result as each segment's URI, and other's for the URIs in tags.
func (p *Playlist) Render(segment func(*Segment) string, other func(*url.URL) string) []byte {
	b := make([]byte, 0, len(p.text))
	next := 0
	for line := range strings.Lines(p.text) {
		line = strings.TrimSpace(strings.TrimPrefix(line, "\uFEFF"))
		switch {
		case line == "" || slices.Contains(dropped, hls.TagName(line)):
			continue
		case line[0] == '#':
			line = hls.RewriteAllURIs(line, func(uri string) string { return other(p.Resolve(uri)) })
		default:
			line = segment(&p.segments[next])
			next++
		}
		b = append(b, line...)
		b = append(b, '\n')
	}
	return b
}
