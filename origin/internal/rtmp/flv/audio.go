package flv

const enhancedAudio = 9 // in place of the codec's number

// multitrackAudio is a packet type. The end of a sequence and the order of channels are Other.
const multitrackAudio = 5

// AudioTags is VideoTags for an audio message. One with no body marks silence, and has no tags.
func AudioTags(scratch []Tag, body []byte) ([]Tag, error) {
	tags := scratch[:0]
	if len(body) == 0 {
		return tags, nil
	}
	c := &cursor{rest: body}
	codec, low := c.nibbles()
	if codec != enhancedAudio {
		return append(tags, c.plainAudio(codec, low)), nil
	}
	packetType := c.skipModifiers(low)
	if packetType != multitrackAudio {
		return c.appendOnlyTrack(tags, kindOf(packetType))
	}
	layout, packetType := c.nibbles()
	return c.appendTracks(tags, layout, kindOf(packetType))
}

// plainAudio takes flags that have two bits for the rate, one for the size of a sample and one for stereo.
func (c *cursor) plainAudio(codec, flags byte) Tag {
	tag := Tag{
		Kind:     Frames,
		Codec:    SoundByNumber(codec),
		Rate:     [...]int{5512, 11025, 22050, 44100}[flags>>2],
		Bits:     8 << (flags >> 1 & 1),
		Channels: 1 + int(flags&1),
	}
	switch {
	case tag.Codec == AAC:
		tag.Kind = kindOf(byte(c.number(1)))
	case tag.Codec == ALaw, tag.Codec == MuLaw:
		tag.Rate = 8000
	case codec == nellymoser8kHz:
		tag.Rate = 8000
		tag.Channels = 1
	case codec == nellymoser16kHz, tag.Codec == Speex:
		tag.Rate = 16000
		tag.Channels = 1
	}
	tag.Data = c.rest
	return tag
}
