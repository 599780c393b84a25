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
	headerTag = regexp.MustCompile(`^#EXT(M3U|-X-(VERSION|TARGETDURATION|MEDIA-SEQUENCE|DISCONTINUITY-SEQUENCE|PLAYLIST-TYPE|START|` +
		`INDEPENDENT-SEGMENTS|I-FRAMES-ONLY|ALLOW-CACHE|DEFINE|SERVER-CONTROL))$`)
	keyFormat = regexp.MustCompile(`KEYFORMAT="[^"]*"`)
	zone      = regexp.MustCompile(`([+-]\d\d)(\d\d)$`)
)

// Interpret reads a well-formed media playlist.
func Interpret(text string) Meaning {
	m := Meaning{Header: map[string]string{}}
	number := func(s string) int { n, _ := strconv.Atoi(s); return n }
	keys := map[string]string{}
	var s SegmentMeaning
	rangeEnd, discontinuities := 0, 0
	for line := range strings.Lines(text) {
		line = strings.TrimSpace(line)
		switch name, value, _ := strings.Cut(line, ":"); {
		case line == "", strings.HasPrefix(line, "# "):
		case headerTag.MatchString(name):
			m.Header[name] += value
		case name == "#EXT-X-ENDLIST":
			m.Ended = true
		case name == "#EXT-X-SKIP":
			m.Skipped = number(strings.TrimPrefix(value, "SKIPPED-SEGMENTS="))
		case name == "#EXT-X-DATERANGE":
			m.Ranges = append(m.Ranges, line)
		case name == "#EXT-X-DISCONTINUITY":
			discontinuities++
		case name == "#EXT-X-PROGRAM-DATE-TIME":
			s.Date, _ = time.Parse(time.RFC3339, zone.ReplaceAllString(value, "$1:$2"))
			s.Date = s.Date.UTC()
		case name == "#EXT-X-KEY" && strings.Contains(value, "METHOD=NONE"):
			clear(keys)
		case name == "#EXT-X-KEY":
			keys[keyFormat.FindString(value)] = value
		case name == "#EXT-X-MAP":
			s.Init, s.InitKeys = value, slices.Sorted(maps.Values(keys))
		case name == "#EXT-X-BYTERANGE":
			length, offset, explicit := strings.Cut(value, "@")
			if s.Length, s.Offset = number(length), rangeEnd; explicit {
				s.Offset = number(offset)
			}
			rangeEnd = s.Offset + s.Length
		case line[0] == '#':
			if s.Tags = append(s.Tags, line); name == "#EXTINF" {
				s.Duration, _ = time.ParseDuration(strings.Split(value, ",")[0] + "s")
			}
		default:
			s.Number = number(m.Header["#EXT-X-MEDIA-SEQUENCE"]) + m.Skipped + len(m.Segments)
			s.Discontinuity = number(m.Header["#EXT-X-DISCONTINUITY-SEQUENCE"]) + discontinuities
			s.URI, s.Keys = line, slices.Sorted(maps.Values(keys))
			m.Segments = append(m.Segments, s)
			next := SegmentMeaning{Init: s.Init, InitKeys: s.InitKeys}
			if !s.Date.IsZero() {
				next.Date = s.Date.Add(s.Duration)
			}
			s = next
		}
	}
	for i := len(m.Segments) - 2; i >= 0; i-- { // §6.3.3: segments before the first date are dated back from it
		if s, next := &m.Segments[i], m.Segments[i+1]; s.Date.IsZero() && !next.Date.IsZero() {
			s.Date = next.Date.Add(-s.Duration)
		}
	}
	return m
}
