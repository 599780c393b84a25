// Package flv reads the headers of RTMP's audio and video messages, as FLV and Enhanced RTMP v2 lay them out. It does
// not look into the codecs' own data.
package flv

import (
	"errors"
	"time"
)

// Kind is what a tag holds.
type Kind uint8

// The kinds.
const (
	Other  Kind = iota // nothing that a recording needs, such as the end of a sequence or colorInfo
	Header             // a sequence header
	Frames
)

// Tag is what a message has for one track.
type Tag struct {
	Kind  Kind
	Track uint8 // 0 unless the message is multitrack
	Codec Codec
	Data  []byte // part of the message

	// For video.
	Key   bool
	Delay time.Duration // from decoding to showing

	// For sound whose own data does not say.
	Rate, Channels, Bits int
}

// ErrUnreadable means that a message is cut short, or has a layout that no specification gives.
var ErrUnreadable = errors.New("the message is cut short, or of an unknown layout")

// maxTracks is how many tracks can have an id of their own.
const maxTracks = 256

// The packet types that enhanced audio and video have in common. The first two are also those of AAC and AVC in FLV.
const (
	sequenceStart = 0
	codedFrames   = 1
	modifier      = 7 // ModEx
)

func kindOf(packetType byte) Kind {
	switch packetType {
	case sequenceStart:
		return Header
	case codedFrames:
		return Frames
	}
	return Other
}

// cursor reads a message from the front. Past the end it gives zeros, and remembers that.
type cursor struct {
	rest  []byte
	short bool
}

func (c *cursor) take(n int) []byte {
	if n > len(c.rest) {
		c.short = true
		c.rest = nil
		return nil
	}
	b := c.rest[:n]
	c.rest = c.rest[n:]
	return b
}

func (c *cursor) number(size int) (n int) {
	for _, b := range c.take(size) {
		n = n<<8 | int(b)
	}
	return n
}

func (c *cursor) nibbles() (high, low byte) {
	b := byte(c.number(1))
	return b >> 4, b & 0x0f
}

// skipModifiers returns the packet type that follows any ModEx blocks. The only one defined refines the time by less
// than a millisecond.
func (c *cursor) skipModifiers(packetType byte) byte {
	for packetType == modifier {
		size := c.number(1) + 1
		if size == 256 {
			size = c.number(2) + 1
		}
		c.take(size)
		_, packetType = c.nibbles()
	}
	return packetType
}

// The layouts of a multitrack message.
const (
	oneTrack = iota
	manyTracks
	manyCodecs
)

// appendTracks appends the tracks that make up the rest of a multitrack message. It keeps those before a fault.
func (c *cursor) appendTracks(tags []Tag, layout byte, kind Kind) ([]Tag, error) {
	if layout > manyCodecs {
		return tags, ErrUnreadable
	}
	tag := Tag{Kind: kind}
	for i := range maxTracks {
		if i == 0 || layout == manyCodecs {
			tag.Codec = ByFourCC(c.take(4))
		}
		tag.Track = uint8(c.number(1))
		size := len(c.rest)
		if layout != oneTrack {
			size = c.number(3)
		}
		tag.Data = c.take(size)
		if c.short {
			break
		}
		tags = append(tags, tag)
		if len(c.rest) == 0 {
			return tags, nil
		}
	}
	return tags, ErrUnreadable
}

// appendOnlyTrack appends the track of an enhanced message that is not multitrack.
func (c *cursor) appendOnlyTrack(tags []Tag, kind Kind) ([]Tag, error) {
	codec := ByFourCC(c.take(4))
	if c.short {
		return tags, ErrUnreadable
	}
	return append(tags, Tag{Kind: kind, Codec: codec, Data: c.rest}), nil
}
