package hlsclient

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"net/url"
	"path"
	"strings"
	"time"

	"reeltree/internal/base/textfile"
	"reeltree/internal/format/hls"
)

const (
	tagVariant   = "#EXT-X-STREAM-INF"
	tagRendition = "#EXT-X-MEDIA"

	// The target duration that a playlist claims is held to these bounds, since reloads and waits go by it.
	minTarget = time.Second
	maxTarget = 5 * time.Minute
)

// Document is the text of a playlist of either kind.
type Document struct {
	text string
	url  *url.URL // what its URIs are relative to
}

// lineEnds mends lines that end as players, though not the specification, let them.
var lineEnds = strings.NewReplacer("\r\n", "\n", "\r", "\n", "\x00", "\n")

func newDocument(data []byte, from *url.URL) Document {
	return Document{text: lineEnds.Replace(textfile.Decode(data)), url: from}
}

// IsPlaylist reports whether an answer that begins with head is a playlist.
func IsPlaylist(head []byte) bool {
	return strings.HasPrefix(strings.TrimSpace(textfile.Decode(head)), hls.TagFirst)
}

// ReadDocument reads a playlist that has come from a URL.
func ReadDocument(r io.Reader, from *url.URL) (Document, error) {
	data, err := readAtMost(r, maxPlaylistSize)
	if err != nil {
		return Document{}, fmt.Errorf("cannot read the playlist: %w", err)
	}
	return newDocument(data, from), nil
}

func (c *Client) fetchDocument(ctx context.Context, u *url.URL) (Document, error) {
	data, from, err := c.fetch(ctx, resource{url: u}, maxPlaylistSize)
	if err != nil {
		return Document{}, fmt.Errorf("cannot read the playlist: %w", err)
	}
	return newDocument(data, from), nil
}

// playlist is a media playlist.
type playlist struct {
	url     *url.URL
	target  time.Duration
	entries []entry
	ended   bool
}

// entry is what a playlist says of one segment.
type entry struct {
	number         int64
	duration       time.Duration
	uri            string
	offset, length int64
	discontinuity  bool
	gap            bool
	key            string // the EXT-X-KEY line in force, or ""
	init           string // the EXT-X-MAP line in force, or ""
	initKey        string // the key that was in force at that line
}

// name identifies an entry from one reload to the next. It leaves out the folder and the query, where servers put
// tokens that change.
func (e entry) name() string {
	file, _, _ := strings.Cut(e.uri, "?")
	return digest(fmt.Append(nil, path.Base(file), e.offset, e.duration))
}

func digest(data []byte) string {
	sum := sha256.Sum256(data)
	return hex.EncodeToString(sum[:16])
}

// parsePlaylist reads a media playlist. Its errors give a line's number but not its text, which may hold a token.
func parsePlaylist(d Document) (*playlist, error) {
	list := &playlist{url: d.url}
	var parser hls.Parser
	var previous entry
	var lenient tolerator
	for line := range strings.Lines(d.text) {
		segment, err := parser.Feed(lenient.tolerate(line))
		if errors.Is(err, hls.ErrMultivariant) {
			return nil, err
		}
		if err != nil {
			return nil, fmt.Errorf("line %d of the playlist is not valid HLS", parser.Line)
		}
		if segment != nil {
			previous = newEntry(segment, previous)
			list.entries = append(list.entries, previous)
		}
	}
	list.ended = parser.Ended
	claimed := cmp.Or(time.Duration(parser.Header.Target)*time.Second, previous.duration)
	list.target = min(max(claimed, minTarget), maxTarget)
	return list, nil
}

// newEntry takes the key and the init section from the entry before, unless the segment has its own.
func newEntry(s *hls.Segment, previous entry) entry {
	e := entry{
		number:        s.Number,
		duration:      s.Duration,
		uri:           s.URI,
		offset:        s.Offset,
		length:        s.Length,
		discontinuity: s.Discontinuities > 0,
		key:           previous.key,
		init:          previous.init,
		initKey:       previous.initKey,
	}
	hasPlainKey := false // which a player without DRM prefers to keys of other formats beside it
	for _, line := range s.Tags {
		switch hls.TagName(line) {
		case hls.TagGap:
			e.gap = true
		case hls.TagMap:
			e.init = line
			e.initKey = e.key
		case hls.TagKey:
			plain := cmp.Or(hls.Attribute(line, "KEYFORMAT"), "identity") == "identity"
			if plain || !hasPlainKey {
				e.key = line
			}
			hasPlainKey = hasPlainKey || plain
		}
	}
	return e
}

// find returns the entry with a number.
func (p *playlist) find(number int64) (entry, bool) {
	if len(p.entries) == 0 {
		return entry{}, false
	}
	i := number - p.entries[0].number
	if i < 0 || i >= int64(len(p.entries)) {
		return entry{}, false
	}
	return p.entries[i], true
}

// last returns the number of the newest entry, of which there must be one.
func (p *playlist) last() int64 { return p.entries[len(p.entries)-1].number }

// Digest identifies the content of a media playlist, or of the first variant's. It is "" if that cannot be read.
func (c *Client) Digest(ctx context.Context, u *url.URL) string {
	d, _ := c.fetchDocument(ctx, u)
	if variants, _ := parseMultivariant(d.text); len(variants) > 0 {
		first, err := resolve(d.url, variants[0].uri)
		if err != nil {
			return ""
		}
		d, _ = c.fetchDocument(ctx, first)
	}
	if !strings.Contains(d.text, hls.TagDuration) {
		return ""
	}
	sum := sha256.New()
	for line := range strings.Lines(d.text) {
		line, _, _ = strings.Cut(line, "?") // some servers sign each answer afresh
		_, _ = io.WriteString(sum, line)
	}
	return hex.EncodeToString(sum.Sum(nil))
}
