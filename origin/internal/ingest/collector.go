package ingest

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"time"

	"reeltree/internal/format/media"
)

const (
	// maxSegmentSize is a minute at 70 Mbit/s.
	maxSegmentSize = 512 << 20

	// firstPID is that of ffmpeg's first track. The others follow it.
	firstPID = 0x100
)

var errOutOfStep = errors.New("the encoder put keyframes at different frames in different renditions")

// segment is the same stretch of time in each rendition.
type segment struct {
	cut
	data       [][]byte
	soundBytes int // in each
}

// collector grows each rendition's segment from ffmpeg's output as that is written. The output is one MPEG-TS stream:
// a video track for each rendition, and then the sound that they share.
type collector struct {
	tracks     media.Tracks
	zero       time.Duration // the timestamp at which the stretch begins
	cutter     *cutter
	renditions []*media.Packager
	deliver    func(segment) error

	soundBytes int
	lead       media.FrameStart // the first rendition's latest picture
}

func newCollector(s stretch, zero time.Duration, cutter *cutter, deliver func(segment) error) *collector {
	c := &collector{tracks: s.tracks, zero: zero, cutter: cutter, deliver: deliver}
	tracks := s.tracks
	if s.transcoded() {
		tracks.Video.Codec = media.H264
	}
	for range s.names {
		c.renditions = append(c.renditions, media.NewPackager(tracks, s.hasSiblings))
	}
	return c
}

// read takes packets until r ends. The open segment stays open, for another ffmpeg to go on with.
func (c *collector) read(r io.Reader) error {
	in := bufio.NewReaderSize(r, 64<<10)
	for {
		packet, err := in.Peek(media.PacketSize)
		if errors.Is(err, io.EOF) {
			return nil // if the last packet is not whole, ffmpeg has died, and its exit says why
		}
		if err != nil {
			return err
		}
		if err := c.add(packet); err != nil {
			return err
		}
		_, _ = in.Discard(media.PacketSize) // it has been read
	}
}

func (c *collector) add(packet media.Packet) error {
	if !packet.InSync() {
		return errors.New("ffmpeg wrote something that is not MPEG-TS")
	}
	track := packet.PID() - firstPID
	videoTracks := 0
	if c.tracks.Video.Present() {
		videoTracks = len(c.renditions)
	}
	if track < 0 || track > videoTracks {
		return nil // a table; each segment gets its own
	}
	if start, ok := packet.FrameStart(); ok {
		if err := c.beginFrame(track, track < videoTracks, start); err != nil {
			return err
		}
	}
	if track < videoTracks {
		c.renditions[track].AddVideo(packet)
	} else {
		c.soundBytes += len(packet)
		for _, rendition := range c.renditions {
			rendition.AddSound(packet)
		}
	}
	if size := c.renditions[0].Size(); size > maxSegmentSize {
		return fmt.Errorf("one segment has grown to %d MB; lower the encoder's bit rate, or --segment", size>>20)
	}
	return nil
}

// beginFrame cuts by the first track. ffmpeg writes the other renditions' copies of a picture right after that one's.
func (c *collector) beginFrame(track int, video bool, start media.FrameStart) error {
	if track > 0 {
		if video && start != c.lead {
			return errOutOfStep
		}
		return nil
	}
	c.lead = start
	done, ok := c.cutter.before(timing{pts: c.time(start.PTS), dts: c.time(start.DTS), key: start.Key || !video})
	if !ok {
		return nil
	}
	return c.close(done)
}

// time converts a timestamp that is near the open segment, whether or not the clock of MPEG-TS has wrapped.
func (c *collector) time(ticks int64) time.Duration {
	near := c.cutter.open.start
	return near + media.TicksBetween(media.Ticks(c.zero+near), ticks)
}

func (c *collector) close(done cut) error {
	s := segment{cut: done, soundBytes: c.soundBytes}
	c.soundBytes = 0
	for _, rendition := range c.renditions {
		s.data = append(s.data, rendition.Cut())
	}
	return c.deliver(s)
}

// end delivers the open segment.
func (c *collector) end() error {
	if done, ok := c.cutter.last(); ok {
		return c.close(done)
	}
	return nil
}
