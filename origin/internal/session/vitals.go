package session

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"sync"
	"time"

	"reeltree/internal/base/flow"
	"reeltree/internal/format/media"
	"reeltree/internal/ops/status"
)

// worryingSilence is how long a source may send nothing before the dashboard says so.
const worryingSilence = 2 * time.Second

// vitals is what an operator wants to know of a source, taken from its frames.
type vitals struct {
	rate flow.Rate

	mu        sync.Mutex
	tracks    media.Tracks
	sawKey    bool
	lastKey   time.Duration
	sinceKey  time.Duration
	intervals [3]time.Duration // between the last few keyframes
}

func (v *vitals) note(f media.Frame) {
	v.rate.Add(len(f.Data))
	v.mu.Lock()
	defer v.mu.Unlock()
	switch {
	case f.Data == nil:
	case !f.Codec.IsVideo():
		if !v.tracks.Audio.Present() {
			v.tracks.Audio = media.Describe(f)
		}
	case f.Key:
		v.noteKeyframe(f)
	case v.sawKey:
		v.sinceKey = f.DTS - v.lastKey
	}
}

func (v *vitals) noteKeyframe(f media.Frame) {
	v.tracks.Video = cmp.Or(media.Describe(f), v.tracks.Video)
	if v.sawKey {
		copy(v.intervals[1:], v.intervals[:])
		v.intervals[0] = f.DTS - v.lastKey
	}
	v.sawKey = true
	v.lastKey = f.DTS
	v.sinceKey = 0
}

// read returns the tracks, and the longest recent time between keyframes.
func (v *vitals) read() (tracks media.Tracks, keyframeInterval time.Duration) {
	v.mu.Lock()
	defer v.mu.Unlock()
	return v.tracks, max(v.sinceKey, slices.Max(v.intervals[:]))
}

func (s *session) describe(segment time.Duration) status.Publisher {
	tracks, interval := s.vitals.read()
	p := status.Publisher{
		Stream:           s.stream,
		Variant:          s.variant,
		From:             s.from,
		Since:            s.began,
		Video:            tracks.Video.String(),
		Audio:            tracks.Audio.String(),
		Bitrate:          s.vitals.rate.Bits(),
		KeyframeInterval: math.Round(interval.Seconds()*100) / 100,
		Warnings:         s.notices.Warnings(),
	}
	rareKeyframes := interval.Round(time.Second) > max(time.Second, segment.Round(time.Second))
	if rareKeyframes && !s.recorder.Transcodes() {
		p.Warnings = append(p.Warnings, fmt.Sprintf(
			"Keyframes are %.1f s apart, which delays viewers. Set the encoder's keyframe interval to %s.",
			interval.Seconds(), segment))
	}
	if s.silentFor(worryingSilence) {
		p.Warnings = append(p.Warnings, "Nothing is arriving.")
	}
	return p
}
