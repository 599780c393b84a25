package ingest

import (
	"slices"
	"time"

	"reeltree/internal/format/media"
)

const (
	// How much media to see before deciding what tracks a stretch has. The first two delay no viewer, being shorter
	// than the first segment. The last applies only to a track that was announced and is late.
	withBothTracks = 500 * time.Millisecond
	withOneTrack   = 1500 * time.Millisecond
	withLateTrack  = 5 * time.Second

	// soundLead is how far before the first picture sound is kept. B-frames put that picture a little after it.
	soundLead = 250 * time.Millisecond

	maxHeldFrames = 2000 // of one track: over half a minute of audio
	maxHeldBytes  = 64 << 20
)

// opening gathers the first frames of a stretch until its tracks are clear.
type opening struct {
	video, audio heldTrack // the frames of video begin with a keyframe
	midPicture   bool      // video is flowing, but has not reached a keyframe
	bytes        int
}

// heldTrack is what an opening has of one track.
type heldTrack struct {
	expected bool // the source has announced it, or has sent some of it
	format   media.Track
	frames   []media.Frame
}

// lastDTS returns the decode time of the newest frame, of which there must be one.
func (t *heldTrack) lastDTS() time.Duration { return t.frames[len(t.frames)-1].DTS }

// continuedBy reports whether f has the clock and the format of the frames held, of which there must be some.
func (t *heldTrack) continuedBy(f media.Frame) bool {
	newClock := jumped(f.DTS, t.lastDTS(), t.lastDTS())
	newFormat := f.Key && differs(f, t.format)
	return !newClock && !newFormat
}

func (o *opening) add(f media.Frame) {
	track := &o.audio
	if f.Codec.IsVideo() {
		track = &o.video
	}
	track.expected = true
	if f.Data == nil {
		return
	}
	if len(track.frames) > 0 && !track.continuedBy(f) {
		track.frames = nil // the newer clock or format is the one that goes on
	}
	if len(track.frames) == 0 {
		track.format = media.Describe(f)
		if !f.Key || !track.format.Present() {
			o.midPicture = o.midPicture || f.Codec.IsVideo()
			return
		}
	}
	excess := max(0, len(track.frames)-maxHeldFrames)
	track.frames = append(track.frames[excess:], f)
	o.bytes += len(f.Data)
}

// hasSoundNear reports whether sound is waiting that belongs with a picture at dts.
func (o *opening) hasSoundNear(dts time.Duration) bool {
	return len(o.audio.frames) > 0 && (o.audio.lastDTS()-dts).Abs() < maxSkew
}

// ready reports whether enough has come to say which tracks the stretch has.
func (o *opening) ready() bool {
	pictures := o.video.frames
	sounds := o.audio.frames
	switch {
	case o.bytes > maxHeldBytes, max(len(pictures), len(sounds)) >= maxHeldFrames:
		return true
	case len(pictures) == 0 && o.midPicture:
		return span(sounds) >= videoLost
	case len(pictures) == 0:
		return enoughOfOneTrack(span(sounds), o.video.expected)
	case o.hasSoundNear(pictures[0].DTS) && o.audio.lastDTS() >= pictures[0].DTS:
		return max(span(pictures), o.audio.lastDTS()-pictures[0].DTS) >= withBothTracks
	default:
		return enoughOfOneTrack(span(pictures), o.audio.expected)
	}
}

// enoughOfOneTrack reports whether so much of one track has been seen that the other is no longer waited for.
func enoughOfOneTrack(seen time.Duration, otherExpected bool) bool {
	if otherExpected {
		return seen >= withLateTrack
	}
	return seen >= withOneTrack
}

// span returns the time from the first of the frames to the last.
func span(frames []media.Frame) time.Duration {
	if len(frames) == 0 {
		return 0
	}
	return frames[len(frames)-1].DTS - frames[0].DTS
}

// take empties the opening. It returns the tracks, the time of the first picture or else sound, and the frames in
// decoding order.
func (o *opening) take() (tracks media.Tracks, zero time.Duration, frames []media.Frame) {
	pictures := o.video.frames
	sounds := o.audio.frames
	if len(pictures) > 0 {
		tracks.Video = o.video.format
		zero = pictures[0].PTS
		if !o.hasSoundNear(o.video.lastDTS()) {
			sounds = nil
		}
		sounds = slices.DeleteFunc(sounds, func(f media.Frame) bool { return f.DTS < pictures[0].DTS-soundLead })
	} else if len(sounds) > 0 {
		zero = sounds[0].PTS
	}
	if len(sounds) > 0 {
		tracks.Audio = o.audio.format
	}
	*o = opening{}
	return tracks, zero, interleave(pictures, sounds)
}

// interleave merges two tracks by decode time. Unlike a sort, it keeps each in its own order whatever its times do.
func interleave(pictures, sounds []media.Frame) (frames []media.Frame) {
	for len(pictures) > 0 && len(sounds) > 0 {
		if pictures[0].DTS <= sounds[0].DTS {
			frames = append(frames, pictures[0])
			pictures = pictures[1:]
		} else {
			frames = append(frames, sounds[0])
			sounds = sounds[1:]
		}
	}
	return slices.Concat(frames, pictures, sounds)
}
