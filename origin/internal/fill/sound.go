package fill

import (
	"time"

	"reeltree/internal/format/media"
)

// maxSoundDrift is how far sound may be from its timestamp. Less than this is not noticed against a picture, and
// cameras' timestamps waver by nearly as much.
const maxSoundDrift = 60 * time.Millisecond

// sound lays frames end to end, as a player plays them. Where their timestamps say otherwise, it adds silence or drops
// frames, so that sound stays in step with the pictures.
type sound struct {
	track     media.Track
	silence   []byte
	tolerance time.Duration
	absence   absence
	queue     queue

	origin     time.Duration // the time of the first frame
	count      int64         // the frames so far
	newest     time.Duration // the timestamp of the source's last frame
	filled     bool          // silence has been added since then
	stragglers int64         // the frames in a row that have come after that silence
	dropping   bool          // frames are being dropped until they are on time again
}

func newSound(track media.Track, zero time.Duration) *sound {
	return &sound{
		track:     track,
		silence:   media.Silence(track),
		tolerance: max(maxSoundDrift, track.SoundLength(3)/4),
		absence:   absence{patience: patience, otherAt: zero},
		origin:    zero,
		newest:    zero,
	}
}

// end returns when the next frame will play.
func (s *sound) end() time.Duration { return s.origin + s.track.SoundLength(s.count) }

func (s *sound) halfFrame() time.Duration { return s.track.SoundLength(1) / 2 }

// dropStraggler reports whether a frame comes after silence has taken its place, and is one of only a few. An encoder
// lets go of its last frames long after a hole has begun, and they are no sign that the sound is going on.
func (s *sound) dropStraggler(f media.Frame) bool {
	const maxStragglers = 500 * time.Millisecond
	followsOn := f.DTS-s.newest < s.track.SoundLength(1)+s.tolerance
	if !s.filled || !followsOn {
		s.stragglers = 0
		return false
	}
	s.stragglers++
	if s.track.SoundLength(s.stragglers) > maxStragglers {
		s.absence.mistaken()
		return false
	}
	s.newest = f.DTS
	return f.DTS < s.end()-s.tolerance
}

func (s *sound) add(f media.Frame) {
	if s.count == 0 && f.DTS <= s.origin+s.tolerance {
		s.origin = f.DTS
	}
	s.newest = f.DTS
	late := f.DTS - s.end()
	if late > s.tolerance {
		s.fillUntil(f.DTS)
	}
	s.filled = false
	s.dropping = late < -s.tolerance || s.dropping && late < -s.halfFrame()
	if !s.dropping {
		s.push(f)
	}
}

// fillUntil adds silence up to the frame boundary that is nearest to a time.
func (s *sound) fillUntil(until time.Duration) {
	for s.end()+s.halfFrame() < until {
		s.push(media.Frame{Codec: s.track.Codec, Key: true, Data: s.silence})
		s.filled = true
	}
}

func (s *sound) push(f media.Frame) {
	f.DTS = s.end()
	f.PTS = f.DTS
	s.count++
	s.queue.push(f)
}
