package timeline

import (
	"context"
	"time"
)

// KeyframeReach is how far from a segment a keyframe is looked for. Encoders send one every few seconds, or when the
// picture stands still, every minute or two.
const KeyframeReach = 5 * time.Minute

// pageBits has a bit for each segment number of a page. It is an array, so that a snapshot has its own copy.
type pageBits [(PageLength + 63) / 64]uint64

func (b *pageBits) set(number int64) {
	i := uint64(number) % PageLength
	b[i/64] |= 1 << (i % 64)
}

func (b *pageBits) has(number int64) bool {
	i := uint64(number) % PageLength
	return b[i/64]&(1<<(i%64)) != 0
}

// KeyframeBefore returns the segment at which decoding must begin for s to be shown: s itself, or the last listed one
// before it that begins with a keyframe. If none is within reach, it returns s, which is Dependent.
func (t *Timeline) KeyframeBefore(ctx context.Context, s Segment) (Segment, error) {
	found := s
	for found.Dependent && found.Number > t.Oldest.Number {
		var err error
		found, err = t.Timing(ctx, found.Number-1)
		if err != nil || s.Start-found.Start > KeyframeReach {
			return s, err
		}
	}
	if found.Dependent {
		return s, nil
	}
	return found, nil
}

// KeyframeAfter returns the first segment from s on, and before number next, that begins with a keyframe. If none is
// within reach, it returns s, which is Dependent.
func (t *Timeline) KeyframeAfter(ctx context.Context, s Segment, next int64) (Segment, error) {
	found := s
	for found.Dependent {
		if found.Number+1 >= next || found.End()-s.Start > KeyframeReach {
			return s, nil
		}
		var err error
		found, err = t.Timing(ctx, found.Number+1)
		if err != nil {
			return s, err
		}
	}
	return found, nil
}
