package rtmp

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"fmt"
	"time"

	"github.com/bluenviron/mediacommon/v2/pkg/codecs/mpeg4audio"

	"reeltree/internal/format/media"
	"reeltree/origin/internal/notice"
	"reeltree/origin/internal/rtmp/amf"
	"reeltree/origin/internal/rtmp/flv"
	"reeltree/origin/internal/sound"
)

const (
	maxSoundKilobits = 2000
	// maxSoundHeader is far more than any codec's takes, unless FLAC's has a cover picture.
	maxSoundHeader = 64 << 10
)

// foreignCodecs is the sound that is always converted.
var foreignCodecs = map[flv.Codec]sound.Codec{
	flv.PCM:        sound.PCM16,
	flv.ADPCM:      sound.ADPCM,
	flv.Nellymoser: sound.Nellymoser,
	flv.ALaw:       sound.ALaw,
	flv.MuLaw:      sound.MuLaw,
	flv.Speex:      sound.Speex,
	flv.Opus:       sound.Opus,
	flv.AC3:        sound.AC3,
	flv.EAC3:       sound.EAC3,
	flv.FLAC:       sound.FLAC,
}

// sounds makes packets of one audio track's tags.
type sounds struct {
	notices *notice.Board
	bitrate int  // from onMetaData
	begun   bool // a header or a frame has come, and metadata has no more to say of the format

	// From the latest sequence header.
	codec  flv.Codec
	config []byte
	aac    media.Track // absent unless it is AAC that browsers play
	framer sound.Framer
}

// forget drops what is known of one track, for another to take its place.
func (s *sounds) forget() { *s = sounds{notices: s.notices, bitrate: s.bitrate} }

func (s *sounds) warnUnreadable() {
	s.notices.Warn("unreadable sound", "Some sound could not be read, and was dropped.")
}

func (s *sounds) announcement(codec media.Codec, track media.Track) sound.Packet {
	announced := media.Announcement{Sound: track, Bitrate: s.bitrate}
	return sound.Packet{Frame: media.Frame{Codec: codec, Announced: announced}}
}

// appendMetadata announces sound that has no sequence header to do that.
func (s *sounds) appendMetadata(packets []sound.Packet, metadata amf.Object) []sound.Packet {
	before := s.bitrate
	s.bitrate = cmp.Or(bitrate(metadata.Number("audiodatarate"), maxSoundKilobits), before)
	if s.aac.Present() && s.bitrate != before {
		return append(packets, s.announcement(media.AAC, s.aac))
	}
	codec := declaredSound(metadata)
	switch {
	case s.begun:
	case foreignCodecs[codec] != "":
		return append(packets, sound.Packet{Foreign: sound.Format{Codec: foreignCodecs[codec]}})
	case codec == flv.MP3:
		return append(packets, s.mp3Announcement(metadata))
	}
	return packets
}

// declaredSound returns the codec that metadata names, by FLV's number or by four letters as a number or as text.
func declaredSound(metadata amf.Object) flv.Codec {
	switch id := metadata["audiocodecid"].(type) {
	case string:
		return flv.ByFourCC([]byte(id))
	case float64:
		switch {
		case id > 255:
			return flv.ByFourCC(binary.BigEndian.AppendUint32(nil, uint32(id)))
		case id > 0, id == 0 && metadata.Number("audiosamplerate") > 0: // 0 is PCM, but may also stand for none
			return flv.SoundByNumber(byte(id))
		}
	}
	return ""
}

func (s *sounds) mp3Announcement(metadata amf.Object) sound.Packet {
	const lowestRate = 16000
	rate := int(metadata.Number("audiosamplerate"))
	if rate >= 8000 && rate < lowestRate {
		return sound.Packet{Foreign: sound.Format{Codec: sound.MP3}}
	}
	channels := 2
	if metadata["stereo"] == false || metadata.Number("audiochannels") == 1 {
		channels = 1
	}
	return s.announcement(media.MP3, media.MP3Track(rate, channels))
}

// appendHeader takes a sequence header, and announces its track. One that is empty or broken changes nothing.
func (s *sounds) appendHeader(packets []sound.Packet, tag flv.Tag) []sound.Packet {
	isAAC := tag.Codec == flv.AAC
	switch {
	case isAAC && len(tag.Data) == 0, !isAAC && foreignCodecs[tag.Codec] == "":
		return packets
	case isAAC && !isAACConfig(tag.Data), len(tag.Data) > maxSoundHeader:
		s.notices.Note("sound header", "An audio sequence header could not be read, and was ignored.")
		return packets
	}
	s.begun = true
	s.codec = tag.Codec
	s.config = bytes.Clone(tag.Data)
	s.aac = media.Track{}
	if isAAC {
		s.aac = playableAAC(tag.Data)
	}
	announcement := sound.Packet{Foreign: s.foreignFormat(tag)}
	if s.aac.Present() {
		s.framer = sound.NewFramer(s.aac)
		announcement = s.announcement(media.AAC, s.aac)
	}
	if tag.Track != 0 {
		return packets // the first track may be yet to come
	}
	return append(packets, announcement)
}

// isAACConfig reports whether an AudioSpecificConfig begins with an object type and a sample rate that exist.
func isAACConfig(config []byte) bool {
	if len(config) < 2 {
		return false
	}
	const longerType = 31 // six more bits follow
	objectType := config[0] >> 3
	rateIndex := config[0]&7<<1 | config[1]>>7
	if objectType == longerType {
		rateIndex = config[1] >> 1 & 0x0f
	}
	return objectType != 0 && rateIndex != 13 && rateIndex != 14
}

// playableAAC returns the format of AAC-LC or HE-AAC if an ADTS header can say all of it. HE-AAC goes by its core.
func playableAAC(config []byte) media.Track {
	var c mpeg4audio.AudioSpecificConfig
	if c.Unmarshal(config) != nil || c.FrameLengthFlag || c.DependsOnCoreCoder {
		return media.Track{}
	}
	return media.AACTrack(c.SampleRate, int(c.ChannelConfig))
}

func (s *sounds) foreignFormat(tag flv.Tag) sound.Format {
	if tag.Codec == flv.AAC {
		return sound.Format{Codec: sound.AAC, Config: s.config}
	}
	f := sound.Format{Codec: foreignCodecs[tag.Codec], Rate: tag.Rate, Channels: tag.Channels}
	if tag.Codec == flv.PCM && tag.Bits == 8 {
		f.Codec = sound.PCM8
	}
	if tag.Codec == s.codec {
		f.Config = s.config
	}
	return f
}

func (s *sounds) appendFrame(packets []sound.Packet, tag flv.Tag, at time.Duration) []sound.Packet {
	s.begun = true
	p := sound.Packet{Frame: media.Frame{Codec: media.AAC, DTS: at, PTS: at, Key: true}}
	isAAC := tag.Codec == flv.AAC
	switch {
	case tag.Codec == flv.MP3:
		p.Codec = media.MP3
	case isAAC && hasADTSHeader(tag.Data):
	case isAAC && s.codec != flv.AAC:
		s.notices.Warn("no sound header", "AAC came with no sequence header before it, and was dropped.")
		return packets
	case isAAC && s.aac.Present():
		if len(tag.Data) > sound.MaxADTSPayload {
			s.warnUnreadable()
			return packets
		}
		p.Data = s.framer.Frame(tag.Data)
		return append(packets, p)
	case isAAC, foreignCodecs[tag.Codec] != "":
		p.Foreign = s.foreignFormat(tag)
	default:
		s.notices.Warn("sound codec", fmt.Sprintf(
			"Sound in the codec %s cannot be converted, and is dropped. Set the encoder's audio to AAC.", tag.Codec))
		return packets
	}
	p.Data = bytes.Clone(tag.Data)
	return append(packets, p)
}

// hasADTSHeader reports whether an encoder has left that header on, as some cameras do. A raw frame that began so would
// end before its first channel.
func hasADTSHeader(frame []byte) bool {
	return len(frame) > 2 && frame[0] == 0xff && frame[1]&0xf6 == 0xf0
}
