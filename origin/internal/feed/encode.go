package feed

import (
	"fmt"
	"strings"
	"time"

	"reeltree/internal/format/hls"
	"reeltree/internal/format/media"
	"reeltree/origin/internal/filter"
	"reeltree/origin/internal/sound"
)

// encodeSound is ffmpeg's options for converting the first sound track, and convertedSound is what they make.
var (
	encodeSound    = strings.Fields("-c:a:0 aac -aac_coder:a:0 fast -b:a:0 128k -ac:a:0 2 -ar:a:0 48000")
	convertedSound = media.Announcement{Sound: sound.Converted, Bitrate: 128_000}
)

// encoding is how video is converted: to progressive 8-bit 4:2:0 H.264 in standard dynamic range.
type encoding struct {
	segment time.Duration // between keyframes
	live    bool          // the encoder may hold no pictures back
	mayJump bool          // no picture may be reordered, since it could be across a jump of the clock
	hdr     bool
	rgb     bool
	from    time.Duration // if not 0, earlier pictures are decoded and left out
	slides  *slides
}

func (e encoding) videoOptions() []string {
	// The first picture in each segment's span of time is a keyframe, also after a pause in the pictures.
	keyframes := fmt.Sprintf("expr:if(isnan(prev_forced_t),1,gt(floor(t/%s+0.001),floor(prev_forced_t/%[1]s+0.001)))",
		hls.Seconds(e.segment))
	options := []string{
		"-c:v", "libx264", "-preset", "veryfast", "-pix_fmt", "yuv420p", "-fps_mode", "vfr",
		"-vf", strings.Join(e.filters(), ","),
		"-force_key_frames", keyframes, "-g", "30000", "-sc_threshold", "0",
	}
	if e.live || e.slides != nil {
		options = append(options, "-tune", "zerolatency")
	}
	if e.mayJump {
		options = append(options, "-bf", "0")
	}
	if e.hdr || e.rgb {
		options = append(options, "-colorspace", "bt709", "-color_primaries", "bt709", "-color_trc", "bt709")
	}
	return options
}

func (e encoding) filters() (filters []string) {
	if e.from != 0 {
		filters = append(filters, "trim=start="+hls.Seconds(e.from))
	}
	if e.slides == nil {
		filters = append(filters, filter.Deinterlace)
	} else if e.slides.isCover {
		filters = append(filters, fitCover)
	}
	// 4:2:0 needs even sides. The scaler keeps the picture's shape, by changing that of its pixels.
	scale := "scale=max(2\\,trunc(iw/2)*2):max(2\\,trunc(ih/2)*2)"
	if e.rgb && !e.hdr {
		scale += ":out_color_matrix=bt709"
	}
	filters = append(filters, scale)
	if e.hdr {
		filters = append(filters, filter.ToneMap())
	}
	filters = append(filters, "format=yuv420p")
	if e.slides != nil {
		filters = append(filters, e.slides.filters()...)
	}
	return filters
}
