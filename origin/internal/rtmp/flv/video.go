package flv

import "time"

const enhancedVideo = 0x8 // in the high half of the first byte, beside the frame type

// The frame types. Those between are pictures that depend on others.
const (
	keyFrame          = 1
	generatedKeyFrame = 4
	commandFrame      = 5 // marks a seek, and has no picture
)

// The packet types that only video has. The end of a sequence, metadata and MPEG2TSSequenceStart are Other.
const (
	codedFramesX    = 3 // has no delay
	multitrackVideo = 6
)

// VideoTags returns the tags of a video message, in the memory of scratch. With an error it returns those that could be
// read.
func VideoTags(scratch []Tag, body []byte) ([]Tag, error) {
	tags := scratch[:0]
	if len(body) == 0 {
		return tags, nil
	}
	c := &cursor{rest: body}
	high, low := c.nibbles()
	frameType := high &^ enhancedVideo
	var err error
	switch {
	case frameType == commandFrame:
	case high&enhancedVideo != 0:
		tags, err = c.appendEnhancedVideo(tags, low)
	case frameType < keyFrame || frameType > commandFrame:
		err = ErrUnreadable
	default:
		tags = append(tags, c.plainVideo(low))
	}
	for i := range tags {
		tags[i].Key = frameType == keyFrame || frameType == generatedKeyFrame
	}
	return tags, err
}

func (c *cursor) plainVideo(codec byte) Tag {
	tag := Tag{Kind: Frames, Codec: byNumber(videoCodecs, codec), Data: c.rest}
	if tag.Codec == H264 || tag.Codec == HEVC {
		tag.Kind = kindOf(byte(c.number(1)))
		tag.Delay, tag.Data = cutDelay(c.rest)
	}
	return tag
}

func (c *cursor) appendEnhancedVideo(tags []Tag, packetType byte) (_ []Tag, err error) {
	packetType = c.skipModifiers(packetType)
	if packetType == multitrackVideo {
		var layout byte
		layout, packetType = c.nibbles()
		tags, err = c.appendTracks(tags, layout, videoKind(packetType))
	} else {
		tags, err = c.appendOnlyTrack(tags, videoKind(packetType))
	}
	for i, tag := range tags {
		reordered := tag.Codec == H264 || tag.Codec == HEVC
		if packetType == codedFrames && reordered {
			tags[i].Delay, tags[i].Data = cutDelay(tag.Data)
		}
	}
	return tags, err
}

func videoKind(packetType byte) Kind {
	if packetType == codedFramesX {
		return Frames
	}
	return kindOf(packetType)
}

// cutDelay reads a composition time: milliseconds in 24 bits with a sign.
func cutDelay(data []byte) (delay time.Duration, rest []byte) {
	c := cursor{rest: data}
	milliseconds := int32(c.number(3)) << 8 >> 8
	return time.Duration(milliseconds) * time.Millisecond, c.rest
}
