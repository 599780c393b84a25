package media

import (
	"bytes"
	"fmt"
	"iter"
	"math/bits"
	"strings"

	"github.com/bluenviron/mediacommon/v2/pkg/codecs/h264"
	"github.com/bluenviron/mediacommon/v2/pkg/codecs/h265"
	"github.com/bluenviron/mediacommon/v2/pkg/codecs/mpeg1audio"
	"github.com/bluenviron/mediacommon/v2/pkg/codecs/mpeg4audio"
)

// Track is the format of a stream's video or audio. A player needs a discontinuity between two that differ.
type Track struct {
	Codec         Codec
	Name          string // for the CODECS attribute (RFC 6381)
	Width, Height int
	Rate          int // samples a second
	Channels      int
}

// Present reports whether there is such a track.
func (t Track) Present() bool { return t.Codec != 0 }

func (t Track) String() string {
	switch {
	case t.Codec.IsVideo():
		return fmt.Sprintf("%s %dx%d", t.Codec, t.Width, t.Height)
	case t.Present():
		return fmt.Sprintf("%s %d Hz %d ch", t.Codec, t.Rate, t.Channels)
	}
	return "none"
}

// Tracks is the format of a stream. Either track may be absent.
type Tracks struct {
	Video, Audio Track
}

// Codecs returns the value of the CODECS attribute.
func (t Tracks) Codecs() string { return strings.Trim(t.Video.Name+","+t.Audio.Name, ",") }

// Describe reads the format from a frame. The track is absent if the frame does not say, as most pictures do not.
func Describe(f Frame) Track {
	switch f.Codec {
	case AAC:
		var packets mpeg4audio.ADTSPackets
		if packets.Unmarshal(f.Data) == nil && len(packets) > 0 {
			p := packets[0]
			return aacTrack(p.Type, p.SampleRate, int(p.ChannelConfig))
		}
	case MP3:
		var h mpeg1audio.FrameHeader
		if h.Unmarshal(f.Data) == nil {
			t := Track{Codec: MP3, Name: "mp4a.40.34", Rate: h.SampleRate, Channels: 2}
			if h.ChannelMode == mpeg1audio.ChannelModeMono {
				t.Channels = 1
			}
			return t
		}
	case H264, HEVC:
		for unit := range nalUnits(f.Data) {
			if f.Codec.IsSPS(unit) {
				return describeSPS(f.Codec, unit)
			}
		}
	}
	return Track{}
}

func aacTrack(objectType mpeg4audio.ObjectType, rate, channels int) Track {
	return Track{Codec: AAC, Name: fmt.Sprintf("mp4a.40.%d", objectType), Rate: rate, Channels: channels}
}

// describeSPS reads the format from a sequence parameter set. The track is absent if that is malformed.
func describeSPS(c Codec, unit []byte) Track {
	if c == H264 {
		var sps h264.SPS
		if sps.Unmarshal(unit) != nil {
			return Track{}
		}
		name := fmt.Sprintf("avc1.%x", unit[1:4]) // the profile, the constraint flags and the level
		return Track{Codec: H264, Name: name, Width: sps.Width(), Height: sps.Height()}
	}
	var sps h265.SPS
	if sps.Unmarshal(unit) != nil {
		return Track{}
	}
	return Track{Codec: HEVC, Name: hevcName(&sps.ProfileTierLevel), Width: sps.Width(), Height: sps.Height()}
}

// hevcName returns the name for the CODECS attribute. ISO/IEC 14496-15 §E.3 joins with dots the profile, the
// compatibility flags in reverse bit order, the tier with the level, and the constraint flags.
func hevcName(p *h265.SPS_ProfileTierLevel) string {
	space := [...]string{"", "A", "B", "C"}[p.GeneralProfileSpace&3]
	compatibility := bits.Reverse32(packBits(p.GeneralProfileCompatibilityFlag[:]...))
	tier := "LH"[p.GeneralTierFlag&1]
	constraints := packBits(
		p.GeneralProgressiveSourceFlag,
		p.GeneralInterlacedSourceFlag,
		p.GeneralNonPackedConstraintFlag,
		p.GeneralFrameOnlyConstraintFlag,
		p.GeneralMax12bitConstraintFlag,
		p.GeneralMax10bitConstraintFlag,
		p.GeneralMax8bitConstraintFlag,
		p.GeneralMax422ChromeConstraintFlag,
	)
	return fmt.Sprintf("hvc1.%s%d.%X.%c%d.%02X",
		space, p.GeneralProfileIdc, compatibility, tier, p.GeneralLevelIdc, constraints)
}

// packBits returns a number with one bit for each flag, the first flag highest.
func packBits(flags ...bool) (n uint32) {
	for _, set := range flags {
		n <<= 1
		if set {
			n |= 1
		}
	}
	return n
}

// nalUnits yields the NAL units of Annex B data.
func nalUnits(data []byte) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for unit := range bytes.SplitSeq(data, []byte{0, 0, 1}) {
			unit = bytes.TrimRight(unit, "\x00")
			if len(unit) > 0 && !yield(unit) {
				return
			}
		}
	}
}

// IsSPS reports whether a NAL unit, which must not be empty, is a sequence parameter set.
func (c Codec) IsSPS(unit []byte) bool {
	switch c {
	case H264:
		return h264.NALUType(unit[0]&0x1f) == h264.NALUTypeSPS
	case HEVC:
		return h265.NALUType(unit[0]>>1&0x3f) == h265.NALUType_SPS_NUT
	default:
		return false
	}
}

// IsRandomAccess reports whether decoding can begin at a picture made of these NAL units.
func (c Codec) IsRandomAccess(picture [][]byte) bool {
	switch c {
	case H264:
		return h264.IsRandomAccess(picture)
	case HEVC:
		return h265.IsRandomAccess(picture)
	default:
		return false
	}
}

// Delimiter returns an access unit delimiter, with which MPEG-TS begins each picture.
func (c Codec) Delimiter() []byte {
	if c == H264 {
		return []byte{byte(h264.NALUTypeAccessUnitDelimiter), 0xf0}
	}
	return []byte{byte(h265.NALUType_AUD_NUT) << 1, 1, 0x50}
}
