package dvr

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"time"

	"reeltree/internal/timeline"
)

const (
	// settlingTime is how much of a stream must be recorded before its average says more than its source declares.
	settlingTime = time.Minute
	// A stream that takes less than one part in stillRatio of the rate expected of it is showing a still picture.
	stillRatio = 3

	// captionsTag declares the first CEA-608 channel, which every captioned stream has. Its language is not known.
	captionsTag = `#EXT-X-MEDIA:TYPE=CLOSED-CAPTIONS,GROUP-ID="cc",NAME="Captions",LANGUAGE="und",` +
		`AUTOSELECT=YES,INSTREAM-ID="CC1"` + "\n"
)

// streamInfo is what EXT-X-STREAM-INF says of a variant.
type streamInfo struct {
	timeline.Format
	average int // bits a second; 0 if it is not known
}

// describe measures a variant's cut.
func describe(ctx context.Context, x Variant) streamInfo {
	info := streamInfo{Format: x.Between(x.Cut.First.Number, x.Cut.Next)}
	var usage timeline.Usage
	// If an edge cannot load a page just now, the playlist is still of use without an average.
	if x.Cut.Query.windowed() && !x.Cut.Closed {
		usage, _ = x.RecentUsage(ctx)
	} else {
		usage, _ = x.Usage(ctx, x.Cut.First.Number, x.Cut.Next)
	}
	info.average = usage.BitRate()
	if !x.Cut.Closed {
		info.allowForWhatIsToCome(usage.Duration)
	}
	info.average = min(info.average, info.Bandwidth)
	return info
}

// allowForWhatIsToCome raises the rates of a growing variant where the part that has been measured is no guide. A
// player reads them once, and for what is not yet encoded they should be those of similar content (RFC 8216 §4.3.4.2).
func (s *streamInfo) allowForWhatIsToCome(measured time.Duration) {
	if s.Declared > 0 {
		if measured < settlingTime || s.average < s.Declared/stillRatio {
			s.average = max(s.average, s.Declared)
		}
		return
	}
	usual := usualBitRate(s.Format)
	if s.Bandwidth < usual/stillRatio {
		s.Bandwidth += usual // what has been measured is mostly sound
		s.average += usual
	}
}

// usualBitRate returns what encoders commonly spend on moving pictures of a format, or 0 if its frame rate is not
// known. Twice the pixels or twice the frames cost less than twice the bits.
func usualBitRate(f timeline.Format) int {
	const rateOf720p30 = 2_800_000
	pixels := float64(f.Width) * float64(f.Height) / (1280 * 720)
	return int(rateOf720p30 * math.Pow(pixels, 0.85) * math.Sqrt(f.FrameRate/30))
}

// common is what a playlist's variants have to agree on.
type common struct {
	captions timeline.Captions // of them all; CaptionsUnknown if none has pictures
	someHDR  bool
}

func commonTo(infos []streamInfo) common {
	all := common{captions: timeline.CaptionsAbsent}
	hasPictures := false
	for _, s := range infos {
		all.captions = all.captions.And(s.Captions)
		all.someHDR = all.someHDR || s.Range != ""
		hasPictures = hasPictures || s.Height > 0
	}
	if !hasPictures {
		return common{}
	}
	return all
}

// appendTag begins the variant's tag, and leaves its line open for more attributes.
func (s *streamInfo) appendTag(b []byte, all common) []byte {
	b = fmt.Appendf(b, "#EXT-X-STREAM-INF:BANDWIDTH=%d", s.Bandwidth)
	if s.average > 0 {
		b = fmt.Appendf(b, ",AVERAGE-BANDWIDTH=%d", s.average)
	}
	if s.Codecs != "" {
		b = fmt.Appendf(b, ",CODECS=%q", s.Codecs)
	}
	if s.Height > 0 {
		b = fmt.Appendf(b, ",RESOLUTION=%dx%d", s.Width, s.Height)
	}
	if s.Height > 0 && s.FrameRate > 0 {
		b = fmt.Appendf(b, ",FRAME-RATE=%.3f", s.FrameRate)
	}
	if s.Height > 0 && all.someHDR {
		b = fmt.Appendf(b, ",VIDEO-RANGE=%s", cmp.Or(s.Range, "SDR"))
	}
	switch {
	case all.captions == timeline.CaptionsAbsent: // NONE goes on every variant or on none (RFC 8216 §4.3.4.2)
		b = append(b, ",CLOSED-CAPTIONS=NONE"...)
	case all.captions == timeline.CaptionsCarried && s.Captions == timeline.CaptionsCarried:
		b = append(b, `,CLOSED-CAPTIONS="cc"`...)
	}
	return b
}
