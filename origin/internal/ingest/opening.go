package ingest

import (
	"cmp"
	"slices"
	"time"

	"reeltree/internal/format/media"
)

const (
	// How much media to see before deciding what tracks a stretch has. The first two delay no viewer, being shorter
	// than the first segment. The others are for a track that is expected and late: sound whose format is not known,
	// and video, which has no stand-in until one picture has come.
	withBothTracks = 500 * time.Millisecond
	withOneTrack   = 1500 * time.Millisecond
	withLateSound  = 5 * time.Second
	withLateVideo  = 15 * time.Second
	// withoutKeyframe is how much sound waits for a keyframe while other pictures are coming.
	withoutKeyframe = 30 * time.Second

	// soundLead is how far before the first picture sound is kept. B-frames put that picture a little after it.
	soundLead = 250 * time.Millisecond
	// lateVideo is how long after a source's first sound its first picture must come for all that sound to be kept.
	lateVideo = time.Second

	maxHeldFrames = 2000 // of one track: over half a minute of audio
	maxHeldBytes  = 64 << 20
)

// usualSound is the format of the silence for a track that is expected, and of which nothing more is known.
var usualSound = media.AACTrack(48000, 2)

// opening gathers the first frames of a stretch until its tracks are clear.
type opening struct {
	video, audio heldTrack // the frames of video begin with a keyframe
	midPicture   bool      // video is flowing, but has not reached a keyframe
	follows      bool      // an earlier stretch has the sound from before the first picture, or has lost it
	bytes        int
}

// heldTrack is what an opening has of one track.
type heldTrack struct {
	expected bool        // the source has announced it, or has sent some of it
	format   media.Track // that of the frames, or without any, of what is expected if that is known
	frames   []media.Frame
}

// lastDTS returns the decode time of the newest frame, of which there must be one.
func (t *heldTrack) lastDTS() time.Duration { return t.frames[len(t.frames)-1].DTS }

// continuedBy reports whether f has the clock and the format of the frames held, of which there must be some.
func (t *heldTrack) continuedBy(f media.Frame) bool {
	longestStep := maxSkew
	if f.Codec.IsVideo() {
		longestStep = maxHole
	}
	newClock := jumped(f.DTS, t.lastDTS(), t.lastDTS()+longestStep)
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
		if len(track.frames) == 0 && f.Announced.Sound.Present() {
			track.format = f.Announced.Sound
		}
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
		return span(sounds) >= withoutKeyframe
	case len(pictures) == 0 && o.video.expected:
		return span(sounds) >= withLateVideo
	case len(pictures) == 0:
		return span(sounds) >= withOneTrack
	case o.hasSoundNear(pictures[0].DTS) && o.audio.lastDTS() >= pictures[0].DTS:
		return max(span(pictures), o.audio.lastDTS()-pictures[0].DTS) >= withBothTracks
	case o.audio.expected && !o.audio.format.Present():
		return span(pictures) >= withLateSound
	default:
		return span(pictures) >= withOneTrack
	}
}

// span returns the time from the first of the frames to the last.
func span(frames []media.Frame) time.Duration {
	if len(frames) == 0 {
		return 0
	}
	return frames[len(frames)-1].DTS - frames[0].DTS
}

// take empties the opening. It returns how the stretch begins, and its frames so far in decoding order.
func (o *opening) take() (b beginning, frames []media.Frame) {
	pictures := o.video.frames
	sounds := o.audio.frames
	if o.audio.expected {
		b.tracks.Audio = cmp.Or(o.audio.format, usualSound)
	}
	if len(pictures) > 0 {
		b.tracks.Video = o.video.format
		b.firstPicture = pictures[0]
		b.zero = pictures[0].PTS
		if !o.hasSoundNear(o.video.lastDTS()) && !o.hasSoundNear(pictures[0].DTS) {
			sounds = nil
		}
		if o.videoIsLate(sounds) {
			b.zero = sounds[0].PTS
		} else {
			sounds = slices.DeleteFunc(sounds, func(f media.Frame) bool { return f.DTS < pictures[0].DTS-soundLead })
		}
	} else if len(sounds) > 0 {
		b.zero = sounds[0].PTS
	}
	*o = opening{follows: true}
	return b, interleave(pictures, sounds)
}

// videoIsLate reports whether a source began with sound alone. One that was joined between keyframes did not.
func (o *opening) videoIsLate(sounds []media.Frame) bool {
	if o.follows || o.midPicture || len(sounds) == 0 {
		return false
	}
	return o.video.frames[0].DTS-sounds[0].DTS >= lateVideo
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
