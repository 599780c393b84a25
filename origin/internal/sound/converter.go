// Package sound converts the sound of a live source to AAC, if browsers cannot play it as it is.
package sound

import (
	"fmt"
	"time"

	"reeltree/internal/format/media"
	"reeltree/origin/internal/notice"
)

const (
	// maxPacket is over a second of the largest PCM that FLV has.
	maxPacket = 256 << 10

	// After maxFailures runs in a row that gave nothing, sound of that format is tried only at each retryInterval.
	maxFailures   = 2
	retryInterval = 10 * time.Second
)

// Converter is a media.Source of what another source gives, in the same order and with the same times. Pictures, and
// sound that browsers play, pass untouched and start no process. Sound that cannot be converted is dropped.
type Converter struct {
	source  Source
	notices *notice.Board
	queue   queue
	ended   error // what the source ended with

	run *run // nil while nothing is being converted
	// The time of the latest picture, and what that was when the latest sound came.
	picture, pictureAtSound time.Duration

	failed   Format
	failures int
	failedAt time.Duration
}

// NewConverter returns a converter that says what it converts or drops on a board. Close it after use.
func NewConverter(source Source, notices *notice.Board) *Converter {
	return &Converter{source: source, notices: notices}
}

// ReadFrame returns the next frame. The source's error comes after the last of its sound.
func (c *Converter) ReadFrame() (media.Frame, error) {
	for len(c.queue.ready) == 0 {
		if c.ended != nil {
			return media.Frame{}, c.ended
		}
		var p Packet
		p, c.ended = c.source.ReadPacket()
		switch {
		case c.ended != nil:
			c.finishRun()
		case p.Foreign.Codec == "" && p.Codec.IsVideo():
			c.takePicture(p.Frame)
		case p.Data == nil:
			c.takeAnnouncement(p)
		default:
			c.takeSound(p)
		}
	}
	return c.queue.pop(), nil
}

// Close stops ffmpeg, if the source was not read to its end. It must not be called during ReadFrame.
func (c *Converter) Close() {
	if c.run != nil {
		c.run.ffmpeg.kill()
		_ = c.run.finish() // it has been killed
		c.run = nil
	}
}

func (c *Converter) takePicture(f media.Frame) {
	if f.Data != nil {
		if c.run != nil && c.leavesSoundBehind(f) {
			c.finishRun()
		}
		c.picture = f.DTS
	}
	if c.run == nil {
		c.queue.pass(f)
		return
	}
	c.queue.hold(f)
	c.run.collect()
}

// leavesSoundBehind reports whether a picture shows that the sound has stopped, or that the clock has started anew.
func (c *Converter) leavesSoundBehind(f media.Frame) bool {
	soundStopped := f.DTS-max(c.run.latest(), c.pictureAtSound) > maxGap
	wentBack := min(c.run.latest(), c.picture)-f.DTS > maxGap
	return soundStopped || wentBack
}

func (c *Converter) takeAnnouncement(p Packet) {
	if p.Foreign.Codec == "" {
		c.finishRun()
		c.queue.pass(p.Frame)
	} else if c.run == nil {
		announced := media.Announcement{Sound: Converted, Bitrate: convertedBitrate}
		c.queue.pass(media.Frame{Codec: media.AAC, Announced: announced})
	}
}

func (c *Converter) takeSound(p Packet) {
	if p.Foreign.Codec == "" {
		if playable(p.Frame) {
			c.finishRun()
			c.queue.pass(p.Frame)
			return
		}
		p.Foreign = formatOf(p.Frame)
	}
	if p.Foreign.Codec == "" || len(p.Data) > maxPacket {
		c.notices.Warn("unreadable sound", "Some sound could not be read, and was dropped.")
		return
	}
	c.pictureAtSound = c.picture
	if c.run != nil && !c.run.continuedBy(p) {
		c.finishRun()
	}
	if c.run == nil && !c.startRun(p) {
		return
	}
	if c.run.feed(p) {
		c.run.collect()
	} else {
		c.finishRun()
	}
}

// startRun reports whether a run has been started for p.
func (c *Converter) startRun(p Packet) bool {
	hopeless := c.failures >= maxFailures && p.Foreign.equal(c.failed)
	if hopeless && (p.DTS-c.failedAt).Abs() < retryInterval {
		return false
	}
	name := string(p.Foreign.Codec)
	c.notices.Note("converting "+name, fmt.Sprintf("The sound is %s, so it is converted to AAC.", name))
	var err error
	c.run, err = startRun(p, c.queue.addSound)
	if err != nil {
		c.fail(p.Foreign, p.DTS, err)
	}
	return err == nil
}

// finishRun ends any run, and lets its sound and all pictures go.
func (c *Converter) finishRun() {
	if c.run == nil {
		return
	}
	err := c.run.finish()
	if c.run.frames > 0 {
		c.failures = 0
	}
	if err != nil {
		c.fail(c.run.format, c.run.latest(), err)
	}
	c.run = nil
	c.queue.releaseAll()
}

func (c *Converter) fail(format Format, at time.Duration, why error) {
	c.failures++
	c.failed = format
	c.failedAt = at
	c.notices.Warn("unconverted sound", fmt.Sprintf(
		"Sound in %s could not be converted, and was dropped. Set the encoder's audio to AAC-LC. The cause: %v",
		format.Codec, why))
}
