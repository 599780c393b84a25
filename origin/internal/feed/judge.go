package feed

import (
	"fmt"
	"time"

	"reeltree/internal/format/media"
)

const (
	// An intra picture that is not flagged as a keyframe is usually a scene cut. Once there has been no IDR picture
	// for maxWithoutIDR, it is taken for the keyframe of an open GOP.
	maxWithoutIDR = 12 * time.Second
	// Sound is unplayable after badSoundFrames such frames in a row. Fewer may be damage.
	badSoundFrames = 3

	openGOPReason  = "has an open GOP"
	rareAACProfile = "is AAC in a profile that browsers lack"
)

// pictureJudge tells from the pictures themselves whether browsers and phones can play video from any keyframe.
type pictureJudge struct {
	track   media.Track // the latest format
	lastIDR time.Duration
}

// fault returns what a picture shows to be wrong, as a phrase that follows "it", or "".
func (j *pictureJudge) fault(f media.Frame) string {
	if track := media.Describe(f); track.Present() {
		j.track = track
		if !track.PlaysOnPhones() {
			return fmt.Sprintf("is %d-bit %s %s", track.Depth, track.Chroma, track.Codec)
		}
		if track.Interlaced {
			return "is interlaced"
		}
	}
	switch media.EntryOf(f) {
	case media.CleanEntry:
		j.lastIDR = f.DTS
	case media.GradualEntry:
		return "has intra refresh in place of keyframes"
	case media.OpenEntry:
		if f.Key || f.DTS-j.lastIDR > maxWithoutIDR {
			return openGOPReason
		}
	case media.NoEntry:
	}
	return ""
}

// soundJudge tells from the frames' headers whether browsers can play sound.
type soundJudge struct {
	bad int // frames in a row
}

// fault returns what is wrong with the sound, as a phrase that follows "it", or "".
func (j *soundJudge) fault(f media.Frame) string {
	fault := soundFault(f)
	if fault == "" {
		j.bad = 0
		return ""
	}
	j.bad++
	if j.bad < badSoundFrames {
		return ""
	}
	return fault
}

func soundFault(f media.Frame) string {
	const lowComplexity = "mp4a.40.2" // which the headers of HE-AAC say too
	track := media.Describe(f)
	switch {
	case f.Codec == media.MP3 && !track.Present():
		return "is MP2, or MP3 at under 16 kHz"
	case !track.Present():
		return "is AAC with a layout of its own"
	case f.Codec == media.AAC && track.Name != lowComplexity:
		return rareAACProfile
	}
	return ""
}
