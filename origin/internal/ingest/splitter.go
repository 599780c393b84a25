package ingest

import (
	"time"

	"reeltree/internal/format/media"
)

const (
	// A track's clock has jumped when it goes back by more than maxStepBack, or leaves the other track's by maxSkew.
	maxStepBack = time.Second
	maxSkew     = 10 * time.Second

	// A hole in all tracks of minHole, and of several frames, ends a stretch. Left in, it would lengthen a segment and
	// so raise the target duration for good.
	minHole = 1500 * time.Millisecond

	// Sound that is maxSoundAhead of the pictures waits for them. Once it is videoLost ahead, or if the source ends,
	// it becomes a stretch of its own.
	maxSoundAhead = time.Second
	videoLost     = 30 * time.Second
)

// sink takes stretches of media, each of one format and with timestamps that only rise.
type sink interface {
	// begin starts a stretch whose first picture, or sound if it has no video, plays at zero.
	begin(tracks media.Tracks, zero time.Duration) error
	write(f media.Frame) error
	end() error
}

// splitter divides whatever an encoder sends into stretches. It finds the tracks from the frames themselves, and
// starts a new stretch, at a keyframe, when they change or the clock jumps.
type splitter struct {
	out     sink
	running bool
	tracks  media.Tracks
	opening opening // the frames that wait for the next stretch

	ahead []media.Frame // sound that waits for pictures

	lastVideo, lastAudio time.Duration // decode times written
	step                 time.Duration // between the last two pictures
}

func (s *splitter) push(f media.Frame) error {
	if s.running && f.Data != nil {
		switch s.judge(f) {
		case fits:
			return s.pass(f)
		case waits:
			s.opening.add(f)
			return nil
		case breaks:
			if err := s.stop(); err != nil {
				return err
			}
			return s.push(f)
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

// pass writes a frame that fits, unless it is sound that has run ahead.
func (s *splitter) pass(f media.Frame) error {
	if f.Codec.IsVideo() {
		if err := s.writeSoundAhead(); err != nil {
			return err
		}
		return s.write(f)
	}
	s.opening = opening{} // what was set aside was a stray frame, not a change
	if s.tracks.Video.Present() && (len(s.ahead) > 0 || f.DTS > s.lastVideo+maxSoundAhead) {
		s.ahead = append(s.ahead, f)
		return nil
	}
	return s.write(f)
}

// writeSoundAhead writes the sound that has waited for pictures.
func (s *splitter) writeSoundAhead() error {
	for len(s.ahead) > 0 {
		f := s.ahead[0]
		s.ahead = s.ahead[1:]
		if err := s.write(f); err != nil {
			return err
		}
	}
	return nil
}

// stop ends the stretch. Sound that ran ahead of it starts another, without video.
func (s *splitter) stop() error {
	if span(s.ahead) < maxSoundAhead { // too little to be a segment
		if err := s.writeSoundAhead(); err != nil {
			return err
		}
	}
	ahead := s.ahead
	waiting := s.opening
	s.running = false
	s.ahead = nil
	if err := s.out.end(); err != nil || len(ahead) == 0 {
		return err
	}
	s.opening = opening{audio: heldTrack{format: s.tracks.Audio, frames: ahead}}
	err := s.start()
	s.opening = waiting
	return err
}

// verdict is what a frame means for the running stretch.
type verdict int

const (
	fits   verdict = iota
	waits          // it belongs to the next stretch, which cannot begin before a keyframe
	breaks         // the stretch is over
)

func (s *splitter) judge(f media.Frame) verdict {
	if f.Codec.IsVideo() {
		return s.judgePicture(f)
	}
	return s.judgeSound(f)
}

func (s *splitter) judgePicture(f media.Frame) verdict {
	hasVideo := s.tracks.Video.Present()
	switch {
	case !hasVideo && !f.Key:
		return waits
	case !hasVideo, f.Codec != s.tracks.Video.Codec, jumped(f.DTS, s.lastVideo, s.newestAudio()):
		return breaks
	case !f.Key:
		return fits // other changes take effect at a keyframe
	case s.afterHole(f), differs(f, s.tracks.Video), s.opening.hasSoundNear(f.DTS):
		return breaks
	}
	return fits
}

func (s *splitter) judgeSound(f media.Frame) verdict {
	hasVideo := s.tracks.Video.Present()
	newFormat := !s.tracks.Audio.Present() || differs(f, s.tracks.Audio)
	newClock := s.afterHole(f) || jumped(f.DTS, s.newestAudio(), s.lastVideo)
	changed := newFormat || newClock
	videoStopped := hasVideo && f.DTS-s.lastVideo > videoLost
	switch {
	case changed && hasVideo && len(s.opening.audio.frames) < maxHeldFrames:
		return waits
	case changed, videoStopped, len(s.ahead) >= maxHeldFrames:
		return breaks
	}
	return fits
}

// newestAudio returns the decode time of the stretch's latest sound, whether that is written or waits for pictures.
func (s *splitter) newestAudio() time.Duration {
	if len(s.ahead) > 0 {
		return s.ahead[len(s.ahead)-1].DTS
	}
	return s.lastAudio
}

// afterHole reports whether all tracks were silent for too long before f.
func (s *splitter) afterHole(f media.Frame) bool {
	return f.DTS > max(s.lastVideo, s.newestAudio())+max(minHole, 3*s.step)
}

// differs reports whether a frame shows a format, and another one than track.
func differs(f media.Frame, track media.Track) bool {
	shown := media.Describe(f)
	return shown.Present() && shown != track
}

// jumped reports whether a decode time follows neither its own track's last nor the other track's. A track may
// pause for long, as slides do, while the other keeps time.
func jumped(dts, own, other time.Duration) bool {
	return dts < own-maxStepBack || dts > max(own, other)+maxSkew
}

// start begins a stretch with the frames that have waited, if they make one.
func (s *splitter) start() error {
	tracks, zero, frames := s.opening.take()
	if len(frames) == 0 {
		return nil
	}
	if err := s.out.begin(tracks, zero); err != nil {
		return err
	}
	s.running = true
	s.tracks = tracks
	s.lastVideo = frames[0].DTS - time.Millisecond
	s.lastAudio = s.lastVideo
	s.step = 0
	for _, f := range frames {
		if err := s.write(f); err != nil {
			return err
		}
	}
	return nil
}

// write nudges a decode time that steps back a little, since MPEG-TS needs it to rise and no frame may be lost.
func (s *splitter) write(f media.Frame) error {
	last := &s.lastAudio
	if f.Codec.IsVideo() {
		last = &s.lastVideo
		s.step = f.DTS - s.lastVideo
	}
	if f.DTS <= *last {
		f.DTS = *last + time.Millisecond
	}
	*last = f.DTS
	f.PTS = max(f.PTS, f.DTS)
	return s.out.write(f)
}

// abandon forgets a stretch that the sink has lost. The next begins at a keyframe.
func (s *splitter) abandon() {
	s.running = false
	s.ahead = nil
	s.opening = opening{video: heldTrack{expected: s.tracks.Video.Present()}}
}

// flush writes what still waits, and ends the stretch.
func (s *splitter) flush() (err error) {
	if !s.running {
		err = s.start()
	}
	for s.running && err == nil {
		err = s.stop()
	}
	return err
}
