package ingest

import (
	"time"

	"reeltree/internal/format/media"
)

// A track's clock has jumped when it goes back by more than maxStepBack, or passes both tracks by more than maxSkew and
// the time that the source was silent for. A smaller step forward is a hole, and is filled.
const (
	maxStepBack = time.Second
	maxSkew     = 10 * time.Second
	// maxHole takes the place of maxSkew for a picture that would be lost if a stretch had to begin with it, and for
	// slides, which have no sound to keep time by.
	maxHole = time.Minute
)

// sink takes stretches of media, each of one format and one clock. The decode times of pictures only rise.
type sink interface {
	begin(beginning) error
	write(media.Frame) error
	// takeBackSound returns what it has not yet recorded of the sound from a time on.
	takeBackSound(from time.Duration) []media.Frame
	end() error
	// soundIsAstray says that sound is being left out, because its clock is not the pictures'.
	soundIsAstray()
}

// beginning describes a stretch.
type beginning struct {
	tracks       media.Tracks
	zero         time.Duration // when its first picture plays; or its first sound, if video is absent or late
	firstPicture media.Frame
	arrived      time.Time // when its first frame did
}

// splitter divides whatever an encoder sends into stretches. It finds the tracks from the frames themselves, and
// starts a new stretch, at a keyframe, when they change or the clock jumps. A track that only stops coming stays.
type splitter struct {
	out     sink
	running bool
	tracks  media.Tracks
	opening opening // the frames that wait for the next stretch

	lastVideo, lastAudio time.Duration // decode times written
	lastArrived          time.Time
	soundWaiting         int // the frames that have been set aside since the last picture
}

// newSplitter takes the sound that the source is to have even if it sends none, which may be absent.
func newSplitter(out sink, sound media.Track) splitter {
	return splitter{out: out, opening: opening{audio: heldTrack{expected: sound.Present(), format: sound}}}
}

func (s *splitter) push(f media.Frame) error {
	if s.running && f.Data != nil {
		switch s.judge(f) {
		case fits:
			if !f.Codec.IsVideo() {
				s.opening = opening{follows: true} // what was set aside was a stray frame, not a change
			} else if f.Key && span(s.opening.audio.frames) >= withOneTrack {
				s.out.soundIsAstray()
			}
			return s.write(f)
		case waits:
			s.soundWaiting++
			s.opening.add(f)
			return nil
		case reshapes:
			s.keepSoundFor(f)
			fallthrough
		case breaks:
			if err := s.stop(); err != nil {
				return err
			}
		}
	}
	if s.running {
		return nil
	}
	s.opening.add(f)
	if s.opening.ready() {
		return s.start()
	}
	return nil
}

// keepSoundFor gives the next stretch the sound that came ahead of its first picture.
func (s *splitter) keepSoundFor(picture media.Frame) {
	if len(s.opening.audio.frames) > 0 {
		return // sound of another format has begun
	}
	for _, f := range s.out.takeBackSound(picture.PTS) {
		s.opening.add(f)
	}
}

// stop ends the stretch.
func (s *splitter) stop() error {
	s.running = false
	s.expectSameTracks()
	return s.out.end()
}

// expectSameTracks has the next stretch keep the tracks of this one, since players cannot add or remove one midway.
func (s *splitter) expectSameTracks() {
	next := &s.opening
	next.video.expected = next.video.expected || s.tracks.Video.Present()
	if s.tracks.Audio.Present() && len(next.audio.frames) == 0 {
		next.audio = heldTrack{expected: true, format: s.tracks.Audio}
	}
}

// verdict is what a frame means for the running stretch.
type verdict int

const (
	fits     verdict = iota
	waits            // it belongs to the next stretch, which cannot begin before a keyframe
	breaks           // the stretch is over
	reshapes         // it is over because the pictures have a new format, and the clock goes on
)

func (s *splitter) judge(f media.Frame) verdict {
	limit := max(s.lastVideo, s.lastAudio) + maxSkew + f.Arrived.Sub(s.lastArrived)
	if f.Codec.IsVideo() {
		return s.judgePicture(f, limit)
	}
	return s.judgeSound(f, limit)
}

func (s *splitter) judgePicture(f media.Frame, limit time.Duration) verdict {
	hasVideo := s.tracks.Video.Present()
	if !f.Key || !s.tracks.Audio.Present() {
		limit += maxHole - maxSkew
	}
	switch {
	case !hasVideo && !f.Key:
		return waits
	case !hasVideo, jumped(f.DTS, s.lastVideo, limit):
		return breaks
	case f.Codec != s.tracks.Video.Codec, f.Key && differs(f, s.tracks.Video):
		return reshapes
	case f.Key && s.opening.hasSoundNear(f.DTS): // a change in the sound takes effect at a keyframe
		return breaks
	}
	return fits
}

func (s *splitter) judgeSound(f media.Frame, limit time.Duration) verdict {
	changed := !s.tracks.Audio.Present() || differs(f, s.tracks.Audio) || jumped(f.DTS, s.lastAudio, limit)
	switch {
	case !changed:
		return fits
	case s.tracks.Video.Present() && s.soundWaiting < maxHeldFrames:
		return waits
	}
	return breaks
}

// differs reports whether a frame shows a format, and another one than track.
func differs(f media.Frame, track media.Track) bool {
	shown := media.Describe(f)
	return shown.Present() && shown != track
}

// jumped reports whether a decode time has gone back from its track's last, or forward past a limit.
func jumped(dts, last, limit time.Duration) bool { return dts < last-maxStepBack || dts > limit }

// start begins a stretch with the frames that have waited, if they make one.
func (s *splitter) start() error {
	b, frames := s.opening.take()
	if len(frames) == 0 {
		return nil
	}
	b.arrived = frames[0].Arrived
	if b.zero == b.firstPicture.PTS && b.tracks.Video.Present() {
		b.arrived = b.firstPicture.Arrived // sound from before it is left out
	}
	if err := s.out.begin(b); err != nil {
		return err
	}
	s.running = true
	s.tracks = b.tracks
	s.lastVideo = frames[0].DTS - time.Millisecond
	s.lastAudio = s.lastVideo - maxSkew + maxStepBack // its first sound may be that far behind
	s.soundWaiting = 0
	for _, f := range frames {
		if err := s.write(f); err != nil {
			return err
		}
	}
	return nil
}

// write nudges the decode time of a picture that steps back a little, since MPEG-TS needs it to rise and no picture may
// be lost.
func (s *splitter) write(f media.Frame) error {
	if f.Codec.IsVideo() {
		f.DTS = max(f.DTS, s.lastVideo+time.Millisecond)
		f.PTS = max(f.PTS, f.DTS)
		s.lastVideo = f.DTS
		s.soundWaiting = 0
	} else {
		s.lastAudio = f.DTS
	}
	s.lastArrived = f.Arrived
	return s.out.write(f)
}

// abandon forgets a stretch that the sink has lost. The next begins at a keyframe.
func (s *splitter) abandon() {
	s.running = false
	s.opening = opening{follows: true}
	s.expectSameTracks()
}

// interrupt ends the stretch, though the source goes on. The next begins at a keyframe that has yet to come.
func (s *splitter) interrupt() error {
	defer s.abandon()
	if !s.running {
		return nil
	}
	return s.out.end()
}

// flush writes what still waits, and ends the stretch.
func (s *splitter) flush() error {
	if !s.running {
		if err := s.start(); err != nil {
			return err
		}
	}
	if !s.running {
		return nil
	}
	return s.stop()
}
