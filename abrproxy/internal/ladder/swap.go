package ladder

import (
	"errors"
	"fmt"
	"time"
)

const (
	// Renditions of different frame rates cut a frame apart, and encoders stamp each rendition's dates separately.
	durationSlack = 100 * time.Millisecond
	dateSlack     = 500 * time.Millisecond

	// liveSlack is how many segments one live playlist may be ahead of another that was fetched with it.
	liveSlack = 2
)

// Swappable says why a player that expects s could not be given other, or returns nil.
func (s *Segment) Swappable(other *Segment) error {
	switch {
	case other == nil || other.gap:
		return fmt.Errorf("a rendition lacks segment %d", s.Number)
	case s.init != other.init:
		return errors.New("its renditions have different init sections")
	case s.keys != other.keys:
		return errors.New("its renditions have different keys")
	case !s.sameBoundaries(other):
		return fmt.Errorf("its renditions have different boundaries at segment %d", s.Number)
	}
	return nil
}

func (s *Segment) sameBoundaries(other *Segment) bool {
	sameLength := (s.duration - other.duration).Abs() <= durationSlack
	dated := !s.date.IsZero() && !other.date.IsZero()
	sameStart := !dated || s.date.Sub(other.date).Abs() <= max(dateSlack, s.duration/2)
	return sameLength && sameStart && s.discontinuities == other.discontinuities
}

// Check says why a stream's renditions cannot stand in for the first, or returns nil. One that has only a gap here and
// there can.
func Check(playlists []*Playlist) error {
	lead := playlists[0]
	for _, p := range playlists[1:] {
		if len(lead.segments) == 0 || len(p.segments) == 0 {
			continue // each segment is checked again when it is asked for
		}
		if !numberedAlike(lead, p) {
			return errors.New("its renditions have different boundaries: they number their segments differently")
		}
		for i := range lead.segments {
			s := &lead.segments[i]
			if other := p.Segment(s.Number); other != nil && !other.gap && !s.gap {
				if err := s.Swappable(other); err != nil {
					return err
				}
			}
		}
	}
	return nil
}

// numberedAlike reports whether a number seems to mean the same segment in two playlists, neither of them empty.
func numberedAlike(a, b *Playlist) bool {
	ahead := a.segments[len(a.segments)-1].Number - b.segments[len(b.segments)-1].Number
	if max(ahead, -ahead) > liveSlack {
		return false
	}
	if a.Ended && b.Ended {
		return ahead == 0 || a.segments[0].Number == b.segments[0].Number
	}
	return true
}
