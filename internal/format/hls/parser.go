// Package hls reads HLS playlists (RFC 8216) line by line, and keeps every line that it does not need to understand.
package hls

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"
)

// The tags that other packages write or look for.
const (
	TagFirst         = "#EXTM3U"
	TagDuration      = "#EXTINF"
	TagDiscontinuity = "#EXT-X-DISCONTINUITY"
	TagDate          = "#EXT-X-PROGRAM-DATE-TIME"
	TagDateRange     = "#EXT-X-DATERANGE"
	TagKey           = "#EXT-X-KEY"
	TagMap           = "#EXT-X-MAP"
	TagGap           = "#EXT-X-GAP"
	TagEnd           = "#EXT-X-ENDLIST"

	// NoKey is the line that ends encryption.
	NoKey = TagKey + ":METHOD=NONE"
)

const (
	tagByteRange = "#EXT-X-BYTERANGE"
	tagBitrate   = "#EXT-X-BITRATE"

	maxTags     = 10_000         // before one segment, or in the header
	maxDuration = 24 * time.Hour // of one segment
	maxNumber   = 1 << 62        // leaves room to count on from any sequence number or offset
)

// ErrMultivariant is what a Parser returns for a playlist that lists other playlists.
var ErrMultivariant = errors.New("this is a multivariant playlist, not a media playlist")

// Header is what a media playlist says about itself as a whole.
type Header struct {
	Version               int
	Target                int // seconds
	Sequence              int64
	DiscontinuitySequence int64
	Start                 string   // the EXT-X-START line
	Tags                  []string // other lines that hold for every segment
}

// Segment is one entry of a media playlist.
type Segment struct {
	Number          int64
	Duration        time.Duration
	URI             string
	Tags            []string  // its lines before the URI, EXTINF included; a byte range always has its offset
	Discontinuities int       // how many EXT-X-DISCONTINUITY tags precede it
	Date            time.Time // zero unless it has a date tag of its own
	Offset, Length  int64     // its byte range; Length is 0 for a whole file
}

// Parser reads a media playlist as its lines are fed to it. The zero value is ready for the first line.
type Parser struct {
	Header Header
	Ended  bool // EXT-X-ENDLIST was read
	Line   int  // the number of the last line fed

	begun    bool
	count    int64   // segments completed
	next     Segment // the one being read
	timed    bool    // next has its EXTINF
	done     Segment // the last one completed
	rangeEnd int64   // where a byte range without an offset begins
}

// Feed reads one line. When the line completes a segment, Feed returns it; it is valid until the next call.
// Errors do not name the line: see Line.
func (p *Parser) Feed(line string) (*Segment, error) {
	p.Line++
	line = strings.TrimSpace(strings.TrimPrefix(line, "\uFEFF"))
	switch {
	case line == "":
		return nil, nil
	case !p.begun:
		p.begun = strings.HasPrefix(line, TagFirst)
		if !p.begun {
			return nil, fmt.Errorf("a playlist begins with %s; got %.40q", TagFirst, line)
		}
		return nil, nil
	case strings.IndexByte(line, 0) >= 0 || strings.IndexByte(line, '\r') >= 0:
		return nil, fmt.Errorf("a playlist is text; got a control character in %.40q", line)
	case len(p.next.Tags) >= maxTags || len(p.Header.Tags) >= maxTags:
		return nil, fmt.Errorf("more than %d tags without a segment", maxTags)
	case line[0] == '#':
		return nil, p.tag(line)
	case !p.timed:
		return nil, fmt.Errorf("segment %.80q has no %s line before it", line, TagDuration)
	}
	return p.complete(line), nil
}

// complete ends the segment that is being read, and begins the next in the memory of the one before.
func (p *Parser) complete(uri string) *Segment {
	p.next.URI = uri
	p.next.Number = p.Header.Sequence + p.count
	p.count++
	p.rangeEnd = p.next.Offset + p.next.Length
	spareTags := p.done.Tags[:0]
	p.done = p.next
	p.next = Segment{Tags: spareTags}
	p.timed = false
	return &p.done
}

// Trailer returns the tags read since the last segment.
func (p *Parser) Trailer() []string {
	if p.timed {
		return nil // they belong to a segment that never came
	}
	return cloneLines(p.next.Tags)
}

func (p *Parser) tag(line string) (err error) {
	name, value, _ := strings.Cut(line, ":")
	value = strings.TrimSpace(value)
	switch name {
	case TagDuration:
		err = p.duration(value)
	case TagDiscontinuity:
		p.next.Discontinuities++
	case TagDate:
		var ok bool
		p.next.Date, ok = ParseDate(value)
		if !ok {
			err = fmt.Errorf("%s must be a time such as 2026-01-31T20:00:00Z; got %.40q", name, value)
		}
	case tagByteRange:
		line, err = p.byteRange(value)
	case TagEnd:
		p.Ended = true
		return nil
	case "#EXT-X-STREAM-INF", "#EXT-X-I-FRAME-STREAM-INF", "#EXT-X-MEDIA", "#EXT-X-SESSION-DATA", "#EXT-X-SESSION-KEY":
		return ErrMultivariant
	case "#EXT-X-PART", "#EXT-X-PART-INF", "#EXT-X-PRELOAD-HINT", "#EXT-X-RENDITION-REPORT", "#EXT-X-SERVER-CONTROL":
		return nil // promises of the writer's own server; the whole segments say everything
	case TagFirst, "#EXT-X-VERSION", "#EXT-X-TARGETDURATION", "#EXT-X-MEDIA-SEQUENCE", "#EXT-X-DISCONTINUITY-SEQUENCE",
		"#EXT-X-PLAYLIST-TYPE", "#EXT-X-START", "#EXT-X-INDEPENDENT-SEGMENTS", "#EXT-X-I-FRAMES-ONLY",
		"#EXT-X-IMAGES-ONLY", "#EXT-X-ALLOW-CACHE", "#EXT-X-DEFINE":
		return p.headerTag(line, name, value)
	}
	p.next.Tags = append(p.next.Tags, line)
	return err
}

func (p *Parser) duration(value string) error {
	if p.timed {
		return fmt.Errorf("a second %s; the one before it has no segment", TagDuration)
	}
	seconds, _, _ := strings.Cut(value, ",")
	d, ok := ParseSeconds(strings.TrimSpace(seconds))
	if !ok || d > maxDuration {
		return fmt.Errorf("%s must be a number of seconds, a day at most; got %.40q", TagDuration, seconds)
	}
	p.next.Duration = d
	p.timed = true
	return nil
}

// byteRange returns the tag with its offset spelled out, so that the segment can stand first in a playlist. A range
// without one begins where the segment before it ended (RFC 8216 §4.3.2.2).
func (p *Parser) byteRange(value string) (string, error) {
	length, offset, hasOffset := strings.Cut(value, "@")
	var err error
	p.next.Length, err = wholeNumber(tagByteRange, length)
	if err != nil {
		return "", err
	}
	p.next.Offset = p.rangeEnd
	if hasOffset {
		p.next.Offset, err = wholeNumber(tagByteRange, offset)
	}
	return fmt.Sprintf("%s:%d@%d", tagByteRange, p.next.Length, p.next.Offset), err
}

func (p *Parser) headerTag(line, name, value string) (err error) {
	if p.count == 0 {
		p.claimUnknownTags()
	} else if name == TagFirst || strings.HasSuffix(name, "-SEQUENCE") {
		return fmt.Errorf("%s must come before the first segment", name)
	}
	switch name {
	case TagFirst, "#EXT-X-PLAYLIST-TYPE": // a cut has its own
	case "#EXT-X-VERSION":
		var version int64
		version, err = wholeNumber(name, value)
		p.Header.Version = int(min(version, 100))
	case "#EXT-X-TARGETDURATION":
		d, ok := ParseSeconds(value)
		if !ok || d > maxDuration {
			return fmt.Errorf("%s must be a number of seconds, a day at most; got %.40q", name, value)
		}
		p.Header.Target = int((d + time.Second - 1) / time.Second)
	case "#EXT-X-MEDIA-SEQUENCE":
		p.Header.Sequence, err = wholeNumber(name, value)
	case "#EXT-X-DISCONTINUITY-SEQUENCE":
		p.Header.DiscontinuitySequence, err = wholeNumber(name, value)
	case "#EXT-X-START":
		p.Header.Start = strings.Clone(line)
	default:
		if !slices.Contains(p.Header.Tags, line) {
			p.Header.Tags = append(p.Header.Tags, strings.Clone(line))
		}
	}
	return err
}

// claimUnknownTags moves to the header the unknown tags that stand amid it. Those after it go with the first segment.
func (p *Parser) claimUnknownTags() {
	p.next.Tags = slices.DeleteFunc(p.next.Tags, func(line string) bool {
		if isSegmentTag(line) {
			return false
		}
		p.Header.Tags = append(p.Header.Tags, strings.Clone(line))
		return true
	})
}

// isSegmentTag reports whether a tag is known to be about a segment. Advertising cues are, by any vendor's name.
func isSegmentTag(line string) bool {
	name := TagName(line)
	switch name {
	case TagDuration, TagDiscontinuity, tagByteRange, TagGap:
		return true
	}
	return IsCarried(line) || strings.Contains(name, "CUE") || strings.Contains(name, "SCTE")
}

func wholeNumber(tag, value string) (int64, error) {
	n, err := strconv.ParseInt(strings.TrimSpace(value), 10, 64)
	if err != nil || n < 0 || n >= maxNumber {
		return 0, fmt.Errorf("%s must be a whole number, 0 or more; got %.40q", tag, value)
	}
	return n, nil
}

// cloneLines copies lines so that they do not keep alive the buffer that they were cut from.
func cloneLines(lines []string) []string {
	var out []string
	for _, line := range lines {
		out = append(out, strings.Clone(line))
	}
	return out
}
