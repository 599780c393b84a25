package ingest

import (
	"time"

	"reeltree/internal/media"
)

const (
	// A track's clock has jumped when it goes back by more than maxStepBack, or leaves the other track's by maxSkew.
	maxStepBack = time.Second
	maxSkew     = 10 * time.Second

	// videoLost is how long audio may go on alone before the stream counts as audio only.
	videoLost = 30 * time.Second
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

	lastVideo, lastAudio time.Duration // decode times written
}

func (s *splitter) push(f media.Frame) error {
	if s.running && f.Data != nil {
		switch s.judge(f) {
		case fits:
			if !f.Codec.IsVideo() {
				s.opening = opening{} // what was set aside was a stray frame, not a change
			}
			return s.write(f)
		case waits:
			s.opening.add(f)
			return nil
		case breaks:
			s.running = false
			if err := s.out.end(); err != nil {
				return err
			}
		}
	}
	if s.running {
		return nil
	}
	if s.opening.add(f); s.opening.ready() {
		return s.start()
	}
	return nil
}

type verdict int

const (
	fits   verdict = iota
	waits          // it belongs to the next stretch, which cannot begin before a keyframe
	breaks         // the stretch is over
)

func (s *splitter) judge(f media.Frame) verdict {
	hasVideo, hasAudio := s.tracks.Video.Present(), s.tracks.Audio.Present()
	if f.Codec.IsVideo() {
		switch {
		case !hasVideo && !f.Key:
			return waits
		case !hasVideo, f.Codec != s.tracks.Video.Codec, jumped(f.DTS, s.lastVideo, s.lastAudio):
			return breaks
		case f.Key && (differs(f, s.tracks.Video) || s.opening.hasSoundNear(f.DTS)):
			return breaks
		}
		return fits
	}
	switch changed := !hasAudio || differs(f, s.tracks.Audio) || jumped(f.DTS, s.lastAudio, s.lastVideo); {
	case changed && hasVideo && len(s.opening.sounds) < maxHeldFrames:
		return waits
	case changed, hasVideo && f.DTS-s.lastVideo > videoLost:
		return breaks
	}
	return fits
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
	s.running, s.tracks = true, tracks
	s.lastVideo = frames[0].DTS - time.Millisecond
	s.lastAudio = s.lastVideo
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
	}
	if f.DTS <= *last {
		f.DTS = *last + time.Millisecond
	}
	*last, f.PTS = f.DTS, max(f.PTS, f.DTS)
	return s.out.write(f)
}

// abandon forgets a stretch that the sink has lost. The next begins at a keyframe.
func (s *splitter) abandon() {
	s.running = false
	s.opening = opening{expectVideo: s.tracks.Video.Present()}
}

// flush writes what still waits, and ends the stretch.
func (s *splitter) flush() error {
	if !s.running {
		if err := s.start(); err != nil || !s.running {
			return err
		}
	}
	s.running = false
	return s.out.end()
}
