package hlsclient

import (
	"strings"

	"reeltree/internal/format/hls"
)

// tolerator mends the lines of one media playlist for the parser. Players overlook faults in what they do not need,
// and so play lists that were joined or edited by a script.
type tolerator struct {
	hasSegment bool // one has been listed
	timed      bool // an EXTINF awaits its URI
}

// tolerate returns a line as the parser should see it.
func (t *tolerator) tolerate(line string) string {
	line = strings.TrimSpace(line)
	name, value, _ := strings.Cut(line, ":")
	switch name {
	case hls.TagDate, "#EXT-X-VERSION", "#EXT-X-DISCONTINUITY-SEQUENCE":
		return ""
	case "#EXT-X-SESSION-DATA", "#EXT-X-SESSION-KEY", "#EXT-X-I-FRAME-STREAM-INF", tagRendition:
		return ""
	case hls.TagFirst, "#EXT-X-MEDIA-SEQUENCE":
		if t.hasSegment {
			return ""
		}
	case "#EXT-X-TARGETDURATION":
		return name + ":" + leadingSeconds(value)
	case hls.TagDuration:
		if t.timed {
			return ""
		}
		t.timed = true
		return name + ":" + leadingSeconds(value)
	}
	if line == "" || line[0] == '#' {
		return line
	}
	if t.hasSegment && !t.timed {
		return "" // stray text, which is no segment
	}
	t.hasSegment = true
	t.timed = false
	return line
}

// leadingSeconds returns the number that a tag's value begins with, or 0.
func leadingSeconds(value string) string {
	seconds, _, _ := strings.Cut(strings.ReplaceAll(strings.TrimSpace(value), " ", ","), ",")
	if _, ok := hls.ParseSeconds(seconds); !ok {
		return "0"
	}
	return seconds
}
