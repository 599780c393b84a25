package testkit

import (
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

// Meaning is what a player makes of a media playlist. It is worked out here from RFC 8216 alone, and shares no code
// with the product.
type Meaning struct {
	Header   map[string]string // the playlist-level tags
	Segments []SegmentMeaning
	Ranges   []string // the EXT-X-DATERANGE lines
	Skipped  int
	Ended    bool
}

// SegmentMeaning is all that bears on how one segment is played.
type SegmentMeaning struct {
	Number, Discontinuity int
	URI                   string
	Duration              time.Duration
	Date                  time.Time
	Keys, InitKeys        []string
	Init                  string
	Offset, Length        int
	Tags                  []string // those not covered above
}

var (
	headerTag = regexp.MustCompile(`^#EXT(M3U|-X-(VERSION|TARGETDURATION|MEDIA-SEQUENCE|DISCONTINUITY-SEQUENCE|` +
		`PLAYLIST-TYPE|START|INDEPENDENT-SEGMENTS|I-FRAMES-ONLY|ALLOW-CACHE|DEFINE|SERVER-CONTROL))$`)
	keyFormat = regexp.MustCompile(`KEYFORMAT="[^"]*"`)
	zone      = regexp.MustCompile(`([+-]\d\d)(\d\d)$`)
)

// Interpret reads a well-formed media playlist.
func Interpret(text string) Meaning {
	in := interpreter{
		Meaning: Meaning{Header: map[string]string{}},
		keys:    map[string]string{},
	}
	for line := range strings.Lines(text) {
		in.readLine(strings.TrimSpace(line))
	}
	dateBackwards(in.Segments)
	return in.Meaning
}

// interpreter is the meaning of the lines read so far, and what they leave in force for the next segment.
type interpreter struct {
	Meaning
	next            SegmentMeaning
	keys            map[string]string // by key format
	rangeEnd        int               // where a byte range with no offset begins
	discontinuities int
}

func (in *interpreter) readLine(line string) {
	name, value, _ := strings.Cut(line, ":")
	switch {
	case line == "", strings.HasPrefix(line, "# "):
	case line[0] != '#':
		in.endSegment(line)
	case headerTag.MatchString(name):
		in.Header[name] += value
	case name == "#EXT-X-ENDLIST":
		in.Ended = true
	case name == "#EXT-X-SKIP":
		in.Skipped = integer(strings.TrimPrefix(value, "SKIPPED-SEGMENTS="))
	case name == "#EXT-X-DATERANGE":
		in.Ranges = append(in.Ranges, line)
	case name == "#EXT-X-DISCONTINUITY":
		in.discontinuities++
	case name == "#EXT-X-PROGRAM-DATE-TIME":
		date, _ := time.Parse(time.RFC3339, zone.ReplaceAllString(value, "$1:$2"))
		in.next.Date = date.UTC()
	case name == "#EXT-X-KEY" && strings.Contains(value, "METHOD=NONE"):
		clear(in.keys)
	case name == "#EXT-X-KEY":
		in.keys[keyFormat.FindString(value)] = value
	case name == "#EXT-X-MAP":
		in.next.Init = value
		in.next.InitKeys = slices.Sorted(maps.Values(in.keys))
	case name == "#EXT-X-BYTERANGE":
		in.readByteRange(value)
	case name == "#EXTINF":
		seconds, _, _ := strings.Cut(value, ",")
		in.next.Duration, _ = time.ParseDuration(seconds + "s")
		in.next.Tags = append(in.next.Tags, line)
	default:
		in.next.Tags = append(in.next.Tags, line)
	}
}

func (in *interpreter) readByteRange(value string) {
	length, offset, explicit := strings.Cut(value, "@")
	in.next.Length = integer(length)
	in.next.Offset = in.rangeEnd
	if explicit {
		in.next.Offset = integer(offset)
	}
	in.rangeEnd = in.next.Offset + in.next.Length
}

// endSegment takes the URI that ends a segment's lines.
func (in *interpreter) endSegment(uri string) {
	s := in.next
	s.Number = integer(in.Header["#EXT-X-MEDIA-SEQUENCE"]) + in.Skipped + len(in.Segments)
	s.Discontinuity = integer(in.Header["#EXT-X-DISCONTINUITY-SEQUENCE"]) + in.discontinuities
	s.URI = uri
	s.Keys = slices.Sorted(maps.Values(in.keys))
	in.Segments = append(in.Segments, s)

	in.next = SegmentMeaning{Init: s.Init, InitKeys: s.InitKeys}
	if !s.Date.IsZero() {
		in.next.Date = s.Date.Add(s.Duration)
	}
}

// dateBackwards dates the segments before the first date by counting back from it, as RFC 8216 §6.3.3 has players do.
func dateBackwards(segments []SegmentMeaning) {
	for i := len(segments) - 2; i >= 0; i-- {
		s := &segments[i]
		following := segments[i+1].Date
		if s.Date.IsZero() && !following.IsZero() {
			s.Date = following.Add(-s.Duration)
		}
	}
}

// integer returns 0 for a tag that is absent.
func integer(text string) int {
	n, _ := strconv.Atoi(text)
	return n
}
