package origin

import (
	"cmp"
	"fmt"
	"math"
	"net/http"
	"slices"
	"sync"
	"time"

	"reeltree/internal/base/fault"
	"reeltree/internal/base/flow"
	"reeltree/internal/format/media"
	"reeltree/internal/ops/status"
)

// vitals is what an operator wants to know of a source, taken from its frames.
type vitals struct {
	rate flow.Rate

	mu        sync.Mutex
	tracks    media.Tracks
	lastKey   *time.Duration
	intervals [4]time.Duration // between the last few keyframes; the first is still growing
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
		if v.tracks.Video = cmp.Or(media.Describe(f), v.tracks.Video); v.lastKey != nil {
			v.intervals = [4]time.Duration{0, f.DTS - *v.lastKey, v.intervals[1], v.intervals[2]}
		}
		v.lastKey = new(f.DTS)
	case v.lastKey != nil:
		v.intervals[0] = f.DTS - *v.lastKey
	}
}

func (n *session) describe() status.Publisher {
	n.vitals.mu.Lock()
	defer n.vitals.mu.Unlock()
	interval, segment := slices.Max(n.vitals.intervals[:]), n.sessions.config.Segment
	p := status.Publisher{
		Stream: n.stream, Variant: n.variant, From: n.from, Since: n.since, Bitrate: n.vitals.rate.Bits(),
		Video: n.vitals.tracks.Video.String(), Audio: n.vitals.tracks.Audio.String(), KeyframeInterval: math.Round(interval.Seconds()*100) / 100,
	}
	transcoded := len(n.sessions.ingest.Ladder) > 0 && n.variant == ""
	if !transcoded && interval.Round(time.Second) > max(time.Second, segment.Round(time.Second)) {
		p.Warnings = append(p.Warnings, fmt.Sprintf("Keyframes are %.1f s apart, which delays viewers. Set the encoder's keyframe interval to %s.", interval.Seconds(), segment))
	}
	if n.silentFor(2 * time.Second) {
		p.Warnings = append(p.Warnings, "Nothing is arriving.")
	}
	return p
}

// describe returns the sources by stream.
func (s *sessions) describe() (list []status.Publisher) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, active := range s.active {
		for _, n := range active {
			list = append(list, n.describe())
		}
	}
	slices.SortFunc(list, func(a, b status.Publisher) int {
		return cmp.Or(cmp.Compare(a.Stream, b.Stream), cmp.Compare(a.Variant, b.Variant))
	})
	return list
}

// drop disconnects a stream's encoders, and returns once what they have sent is recorded.
func (s *sessions) drop(stream string) error {
	s.mu.Lock()
	active := slices.Clone(s.active[stream])
	s.mu.Unlock()
	if len(active) == 0 {
		return fault.NotFound("nobody is publishing %.80q on this origin", stream)
	}
	if active[0].own {
		return fault.New(http.StatusConflict, "stream %q comes from a file or a pulled URL; take it out of --media or --pull", stream)
	}
	for _, n := range active {
		n.stop(errDropped)
	}
	for _, n := range active {
		<-n.done
	}
	return nil
}
