package ingest

import (
	"fmt"

	"reeltree/internal/format/media"
	"reeltree/origin/internal/notice"
)

// adviseOnVideo reads a keyframe that is being copied, and warns of what some viewers cannot play. Each warning names
// the encoder's setting, since video is never transcoded unasked.
func adviseOnVideo(keyframe media.Frame, notices *notice.Board) {
	const orLadder = " Or transcode with --ladder."
	switch media.EntryOf(keyframe) {
	case media.OpenEntry:
		notices.Warn("open GOP", "The video has open GOPs, so a browser that joins or seeks gets no picture. "+
			"Turn open GOP off (x264: open-gop=0), or set the encoder to closed GOPs or IDR keyframes."+orLadder)
	case media.GradualEntry:
		notices.Warn("intra refresh", "The video uses intra refresh in place of keyframes, so a browser that joins "+
			"or seeks gets no picture. Turn it off (x264: intra-refresh=0)."+orLadder)
	}
	track := media.Describe(keyframe)
	if track.Present() && !track.PlaysOnPhones() {
		notices.Warn("colour", fmt.Sprintf("The video is %d-bit %s %s, which phones cannot play. Set the encoder to "+
			"8-bit 4:2:0 (ffmpeg: -pix_fmt yuv420p; OBS: Advanced, Color Format, NV12).%s",
			track.Depth, track.Chroma, track.Codec, orLadder))
	}
	if track.Interlaced {
		notices.Warn("interlaced", "The video is interlaced, so browsers show motion combed. Set the encoder to "+
			"progressive output, or to deinterlace (ffmpeg: -vf yadif)."+orLadder)
	}
	if track.Codec == media.HEVC {
		notices.Note("HEVC", "the video is HEVC, which not every browser plays; H.264 plays in all of them")
	}
}
