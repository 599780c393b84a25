package slate

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"reeltree/internal/format/media"
)

// soundGroup is how much sound goes into one PES packet. Frame by frame, silence would be mostly stuffing.
const soundGroup = 100 * time.Millisecond

// layout divides a card's frames evenly into pieces. Each piece begins with a keyframe, and becomes a segment.
type layout struct{ frames, pieces int }

// start returns the first frame of a piece. The count of both goes on from one pass to the next.
func (l layout) start(piece int) int { return piece * l.frames / l.pieces }

// card is the slate, encoded in one format. It is immutable.
type card struct {
	format
	layout
	pictures []media.Frame
	sounds   [][]byte // single frames; the last is repeated if they end before the pictures do
}

func (c *card) length() time.Duration { return time.Duration(c.frames) * c.step() }

func (c *card) size() (bytes int64) {
	const overhead = 100 // of a frame in memory
	for _, f := range c.pictures {
		bytes += int64(len(f.Data) + overhead)
	}
	for _, data := range c.sounds {
		bytes += int64(len(data) + overhead)
	}
	return bytes
}

// checkPictures fails unless the encoder has kept to the layout.
func (c *card) checkPictures() error {
	if len(c.pictures) != c.frames {
		return fmt.Errorf("ffmpeg made %d pictures of the %d that were asked for", len(c.pictures), c.frames)
	}
	for piece := range c.pieces {
		if first := c.pictures[c.start(piece)]; !first.Key || !media.Describe(first).Present() {
			return errors.New("ffmpeg did not put keyframes where they were asked for")
		}
	}
	return nil
}

// reel plays a card in a loop, as the segments of one stretch of a rendition.
type reel struct {
	card     *card
	zero     time.Duration // the timestamp of its first frame
	muxer    *media.Muxer
	packager *media.Packager
	frames   int   // how many it has played
	sounds   int64 // likewise
}

// newReel begins at a media time. hasSiblings is for a rendition from which players may switch to another.
func newReel(c *card, start time.Duration, hasSiblings bool) *reel {
	return &reel{
		card:     c,
		zero:     media.TimeBase + start,
		muxer:    media.NewMuxer(c.tracks()),
		packager: media.NewPackager(c.tracks(), hasSiblings),
	}
}

// next returns the segment that has the next so many frames.
func (r *reel) next(frames int) ([]byte, error) {
	c := r.card
	end := time.Duration(r.frames+frames) * c.step()
	for range frames {
		at := time.Duration(r.frames) * c.step()
		if c.pictures != nil {
			if err := r.add(c.pictures[r.frames%c.frames], at); err != nil {
				return nil, err
			}
		}
		r.frames++
		for c.sounds != nil && r.soundTime() < at+c.step() {
			from := r.soundTime()
			if err := r.add(r.takeSound(min(from+soundGroup, end)), from); err != nil {
				return nil, err
			}
		}
	}
	return r.packager.Cut(), nil
}

// soundTime returns when the next frame of sound plays.
func (r *reel) soundTime() time.Duration { return r.card.sound.track.SoundLength(r.sounds) }

// takeSound returns the sound that begins before a time. Each frame is the one that goes with the picture then, so the
// two stay in step however often they loop.
func (r *reel) takeSound(until time.Duration) media.Frame {
	c := r.card
	f := media.Frame{Codec: c.sound.track.Codec, Key: true}
	for r.soundTime() < until {
		passBegan := r.soundTime().Truncate(c.length())
		index := r.sounds - int64(passBegan/c.sound.track.SoundLength(1))
		f.Data = append(f.Data, c.sounds[min(max(index, 0), int64(len(c.sounds)-1))]...)
		r.sounds++
	}
	return f
}

func (r *reel) add(f media.Frame, at time.Duration) error {
	f.PTS = r.zero + at
	f.DTS = f.PTS
	packets, err := r.muxer.PackWithClock(f)
	if err != nil {
		return err
	}
	for packet := range slices.Chunk(media.Packet(packets), media.PacketSize) {
		r.packager.AddPacked(packet)
	}
	return nil
}
