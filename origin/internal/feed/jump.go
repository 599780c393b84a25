package feed

import (
	"time"

	"reeltree/internal/format/media"
)

// keepJumps has ffmpeg pass on timestamps that jump forward. It would take a long pause in one track for such a jump
// too, and leave that track behind the other from then on. It still closes jumps backward.
var keepJumps = []string{"-dts_delta_threshold", "1000000000"}

// jumpCloser closes the jumps of a source's clock. A track that pauses while the other goes on keeps its place.
type jumpCloser struct {
	source       media.Source
	video, sound trackClock
	shift        time.Duration // since the latest jump
	newest       time.Duration // the latest decode time of either track
}

// trackClock is where one track has come to. The tracks of a source do not come to a jump at the same moment.
type trackClock struct {
	begun bool
	shift time.Duration
	last  time.Duration // the decode time of its last frame
	step  time.Duration // between its last two frames
}

func (c *jumpCloser) ReadFrame() (media.Frame, error) {
	f, err := c.source.ReadFrame()
	if err != nil || f.Data == nil {
		return f, err
	}
	track := &c.sound
	if f.Codec.IsVideo() {
		track = &c.video
	}
	switch {
	case !track.begun:
		track.shift = c.shift
	case c.follows(track, f.DTS+track.shift):
		track.step = min(f.DTS+track.shift-track.last, longPause)
	case c.follows(track, f.DTS+c.shift): // the other track came to this jump first
		track.shift = c.shift
	default:
		c.shift = max(track.last+track.step, c.newest) - f.DTS
		track.shift = c.shift
	}
	f = shifted(f, track.shift)
	track.begun = true
	track.last = f.DTS
	c.newest = max(c.newest, f.DTS)
	return f, nil
}

// follows reports whether a track could come to a decode time next without a jump.
func (c *jumpCloser) follows(track *trackClock, at time.Duration) bool {
	return at > track.last-maxTSPause && at <= c.newest+maxTSPause
}
