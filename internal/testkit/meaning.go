package testkit

import (
	"maps"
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

// Equal compares every field. Under the race detector, reflect.DeepEqual takes ten times as long.
func (s SegmentMeaning) Equal(other SegmentMeaning) bool {
	samePlace := s.Number == other.Number && s.Discontinuity == other.Discontinuity
	sameTime := s.Duration == other.Duration && s.Date.Equal(other.Date)
	sameBytes := s.URI == other.URI && s.Offset == other.Offset && s.Length == other.Length
	sameInit := s.Init == other.Init && slices.Equal(s.InitKeys, other.InitKeys)
	sameTags := slices.Equal(s.Keys, other.Keys) && slices.Equal(s.Tags, other.Tags)
	sameMedia := sameBytes && sameInit && sameTags
	return samePlace && sameTime && sameMedia
}

// headerTags are the playlist-level tags. Under the race detector, a regular expression takes far longer to match.
var headerTags = strings.Fields(`#EXTM3U #EXT-X-VERSION #EXT-X-TARGETDURATION #EXT-X-MEDIA-SEQUENCE
	#EXT-X-DISCONTINUITY-SEQUENCE #EXT-X-PLAYLIST-TYPE #EXT-X-START #EXT-X-INDEPENDENT-SEGMENTS #EXT-X-I-FRAMES-ONLY
	#EXT-X-ALLOW-CACHE #EXT-X-DEFINE #EXT-X-SERVER-CONTROL`)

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
	case slices.Contains(headerTags, name):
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
		in.next.Date = date(value)
	case name == "#EXT-X-KEY" && strings.Contains(value, "METHOD=NONE"):
		clear(in.keys)
	case name == "#EXT-X-KEY":
		in.keys[keyFormat(value)] = value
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

// date reads a date whose zone may lack its colon.
func date(text string) time.Time {
	parsed, err := time.Parse(time.RFC3339, text)
	if err != nil {
		parsed, _ = time.Parse("2006-01-02T15:04:05Z0700", text)
	}
	return parsed.UTC()
}

// keyFormat returns the KEYFORMAT among a key's attributes, or nothing.
func keyFormat(attributes string) string {
	_, rest, _ := strings.Cut(attributes, `KEYFORMAT="`)
	format, _, _ := strings.Cut(rest, `"`)
	return format
}

// integer returns 0 for a tag that is absent.
func integer(text string) int {
	n, _ := strconv.Atoi(text)
	return n
}
