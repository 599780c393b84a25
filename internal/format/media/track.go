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
			return Track{Codec: AAC, Name: fmt.Sprintf("mp4a.40.%d", p.Type), Rate: p.SampleRate, Channels: int(p.ChannelConfig)}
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
		for unit := range units(f.Data) {
			if f.Codec.IsSPS(unit) {
				return describeSPS(f.Codec, unit)
			}
		}
	}
	return Track{}
}

// describeSPS reads the format from a sequence parameter set. The track is absent if that is malformed.
func describeSPS(c Codec, unit []byte) Track {
	if c == H264 {
		var sps h264.SPS
		if sps.Unmarshal(unit) != nil {
			return Track{}
		}
		return Track{Codec: H264, Name: fmt.Sprintf("avc1.%x", unit[1:4]), Width: sps.Width(), Height: sps.Height()}
	}
	var sps h265.SPS
	if sps.Unmarshal(unit) != nil {
		return Track{}
	}
	return Track{Codec: HEVC, Name: hevcName(&sps.ProfileTierLevel), Width: sps.Width(), Height: sps.Height()}
}

// hevcName follows ISO/IEC 14496-15 §E.3.
func hevcName(p *h265.SPS_ProfileTierLevel) string {
	constraints := packBits(p.GeneralProgressiveSourceFlag, p.GeneralInterlacedSourceFlag, p.GeneralNonPackedConstraintFlag,
		p.GeneralFrameOnlyConstraintFlag, p.GeneralMax12bitConstraintFlag, p.GeneralMax10bitConstraintFlag,
		p.GeneralMax8bitConstraintFlag, p.GeneralMax422ChromeConstraintFlag)
	return fmt.Sprintf("hvc1.%s%d.%X.%c%d.%02X", [...]string{"", "A", "B", "C"}[p.GeneralProfileSpace&3], p.GeneralProfileIdc,
		bits.Reverse32(packBits(p.GeneralProfileCompatibilityFlag[:]...)), "LH"[p.GeneralTierFlag&1], p.GeneralLevelIdc, constraints)
}

func packBits(flags ...bool) (n uint32) {
	for _, set := range flags {
		if n <<= 1; set {
			n |= 1
		}
	}
	return n
}

// units yields the NAL units of Annex B data.
func units(data []byte) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for unit := range bytes.SplitSeq(data, []byte{0, 0, 1}) {
			if unit = bytes.TrimRight(unit, "\x00"); len(unit) > 0 && !yield(unit) {
				return
			}
		}
	}
}

// IsSPS reports whether a NAL unit, which must not be empty, is a sequence parameter set.
func (c Codec) IsSPS(unit []byte) bool {
	return c == H264 && h264.NALUType(unit[0]&0x1f) == h264.NALUTypeSPS ||
		c == HEVC && h265.NALUType(unit[0]>>1&0x3f) == h265.NALUType_SPS_NUT
}

// IsRandomAccess reports whether decoding can begin at a picture made of these NAL units.
func (c Codec) IsRandomAccess(picture [][]byte) bool {
	return c == H264 && h264.IsRandomAccess(picture) || c == HEVC && h265.IsRandomAccess(picture)
}

// Delimiter returns an access unit delimiter, with which MPEG-TS begins each picture.
func (c Codec) Delimiter() []byte {
	if c == H264 {
		return []byte{byte(h264.NALUTypeAccessUnitDelimiter), 0xf0}
	}
	return []byte{byte(h265.NALUType_AUD_NUT) << 1, 1, 0x50}
}
