package ingest

import (
	"slices"
	"time"

	"reeltree/internal/format/media"
)

const (
	// How much media to see before deciding what tracks a stretch has. These hide inside the first segment's own
	// length, apart from the last, which applies only to a track that was announced and is late.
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
	video, audio             media.Track
	pictures, sounds         []media.Frame // pictures begin with a keyframe
	expectVideo, expectAudio bool
	midPicture               bool // video is flowing, but has not reached a keyframe
	bytes                    int
}

func (o *opening) add(f media.Frame) {
	frames, track, expect := &o.sounds, &o.audio, &o.expectAudio
	if f.Codec.IsVideo() {
		frames, track, expect = &o.pictures, &o.video, &o.expectVideo
	}
	*expect = true
	if f.Data == nil {
		return
	}
	if n := len(*frames); n > 0 && (jumped(f.DTS, (*frames)[n-1].DTS, (*frames)[n-1].DTS) || f.Key && differs(f, *track)) {
		*frames = nil // the newer clock or format is the one that goes on
	}
	if len(*frames) == 0 {
		if *track = media.Describe(f); !f.Key || !track.Present() {
			o.midPicture = o.midPicture || f.Codec.IsVideo()
			return
		}
	}
	*frames = append((*frames)[max(0, len(*frames)-maxHeldFrames):], f)
	o.bytes += len(f.Data)
}

// hasSoundNear reports whether sound is waiting that belongs with a picture at dts.
func (o *opening) hasSoundNear(dts time.Duration) bool {
	return len(o.sounds) > 0 && (o.sounds[len(o.sounds)-1].DTS-dts).Abs() < maxSkew
}

func (o *opening) ready() bool {
	seen, otherExpected := span(o.pictures), o.expectAudio
	switch {
	case o.bytes > maxHeldBytes, max(len(o.pictures), len(o.sounds)) >= maxHeldFrames:
		return true
	case len(o.pictures) == 0 && o.midPicture:
		return span(o.sounds) >= videoLost
	case len(o.pictures) == 0:
		seen, otherExpected = span(o.sounds), o.expectVideo
	case o.hasSoundNear(o.pictures[0].DTS):
		if last := o.sounds[len(o.sounds)-1].DTS; last >= o.pictures[0].DTS {
			return max(seen, last-o.pictures[0].DTS) >= withBothTracks
		}
	}
	return seen >= withLateTrack || seen >= withOneTrack && !otherExpected
}

func span(frames []media.Frame) time.Duration {
	if len(frames) == 0 {
		return 0
	}
	return frames[len(frames)-1].DTS - frames[0].DTS
}

// take empties the opening. It returns the tracks, the time of the first picture or else sound, and the frames in
// decoding order.
func (o *opening) take() (tracks media.Tracks, zero time.Duration, frames []media.Frame) {
	defer func() { *o = opening{} }()
	sounds := o.sounds
	if len(o.pictures) > 0 {
		tracks.Video, zero = o.video, o.pictures[0].PTS
		if !o.hasSoundNear(o.pictures[len(o.pictures)-1].DTS) {
			sounds = nil
		}
		sounds = slices.DeleteFunc(sounds, func(f media.Frame) bool { return f.DTS < o.pictures[0].DTS-soundLead })
	} else if len(sounds) > 0 {
		zero = sounds[0].PTS
	}
	if len(sounds) > 0 {
		tracks.Audio = o.audio
	}
	// Merge rather than sort, so that each track keeps its own order whatever its timestamps do.
	for pictures := o.pictures; len(pictures)+len(sounds) > 0; {
		next := &sounds
		if len(sounds) == 0 || len(pictures) > 0 && pictures[0].DTS <= sounds[0].DTS {
			next = &pictures
		}
		frames, *next = append(frames, (*next)[0]), (*next)[1:]
	}
	return tracks, zero, frames
}
