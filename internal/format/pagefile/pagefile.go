// Package pagefile is the text of a page, on an origin's disk and on the link: a media playlist that also says where
// in the recording it begins and what each segment's bytes are. See docs/recording-format.md.
package pagefile

import (
	"encoding/hex"
	"fmt"

	"reeltree/internal/format/hls"
	"reeltree/internal/timeline"
)

const (
	tagPage    = "#REELTREE-PAGE"
	tagSegment = "#REELTREE-SEGMENT"

	// EndLine ends a closed page, and the open page of a recording that has ended.
	EndLine = hls.TagEnd + "\n"

	// MaxSize is several times the size of a full page with a key for each segment.
	MaxSize = 1 << 20
	// MaxHeaderSize is more than any header takes.
	MaxHeaderSize = 512
)

// Header is the top of a page.
type Header struct {
	From   timeline.Mark
	Target int
	Raised int64
}

// Encode writes the segments of a page of t from number first on.
func Encode(t *timeline.Timeline, p *timeline.Page, first int64) []byte {
	from := p.Mark(first)
	b := fmt.Appendf(nil, "%s\n#EXT-X-VERSION:3\n#EXT-X-TARGETDURATION:%d\n#EXT-X-MEDIA-SEQUENCE:%d\n"+
		"#EXT-X-DISCONTINUITY-SEQUENCE:%d\n%s:START=%s,BYTES=%d,RAISED=%d",
		hls.TagFirst, t.Target, first, from.Discontinuities, tagPage, hls.Seconds(from.Start), from.Bytes, t.Raised)
	if !from.Clock.IsZero() {
		b = hls.AppendDate(append(b, ",CLOCK="...), from.Clock)
	}
	return appendSegments(append(b, '\n'), p, first, timeline.Key{})
}

// EncodeMore writes the lines that continue a page file that holds p's segments before number first.
func EncodeMore(p *timeline.Page, first int64) []byte {
	return appendSegments(nil, p, first, p.Segment(first-1).Key)
}

func appendSegments(b []byte, p *timeline.Page, first int64, key timeline.Key) []byte {
	for number := first; number < p.To.Number; number++ {
		s := p.Segment(number)
		if s.Size > 0 {
			b = fmt.Appendf(b, "%s:SIZE=%d,SHA256=", tagSegment, s.Size)
			b = append(hex.AppendEncode(b, s.SHA256[:]), '\n')
		}
		b = timeline.AppendTags(b, s.Tags(key, true, s.Size == 0), "")
		b = append(append(b, s.FileName()...), '\n')
		key = s.Key
	}
	return b
}
