package testkit

import (
	"crypto/sha256"
	"fmt"
	"strings"
	"time"

	"reeltree/internal/timeline"
)

// Epoch is the date of second 0 in made-up recordings.
var Epoch = time.Date(2026, 1, 31, 20, 0, 0, 0, time.UTC)

// SegmentBytes returns the content of a made-up segment.
func SegmentBytes(number int64) []byte {
	return []byte(strings.Repeat(fmt.Sprintf("segment %07d\n", number), 64))
}

// Grow appends count made-up segments of one length to t, dated from Epoch.
func Grow(t *timeline.Timeline, count int, length time.Duration) {
	GrowKeyframes(t, strings.Repeat("K", count), length)
}

// GrowKeyframes is Grow with a segment for each letter of pattern. Only those for a K begin with a keyframe.
func GrowKeyframes(t *timeline.Timeline, pattern string, length time.Duration) {
	for _, letter := range pattern {
		data := SegmentBytes(t.End().Number)
		t.Record(timeline.Segment{
			Duration:  length,
			Dependent: letter != 'K',
			Date:      Epoch.Add(t.End().Start),
			Checksum:  timeline.Checksum{Size: int64(len(data)), SHA256: sha256.Sum256(data)},
		})
	}
}

// Timeline returns a timeline in memory with count segments of one length.
func Timeline(count int, length time.Duration) *timeline.Timeline {
	t := timeline.New("rec", timeline.Mark{}, nil)
	Grow(&t, count, length)
	return &t
}
