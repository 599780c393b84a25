package media

import (
	"fmt"
	"math/bits"
	"strings"

	"github.com/bluenviron/mediacommon/v2/pkg/codecs/h264"
	"github.com/bluenviron/mediacommon/v2/pkg/codecs/h265"
	"github.com/bluenviron/mediacommon/v2/pkg/codecs/mpeg4audio"
)

// Track is the format of a stream's video or audio. A player needs a discontinuity between two that differ.
type Track struct {
	Codec         Codec
	Name          string // for the CODECS attribute (RFC 6381)
	Width, Height int
	Rate          int // samples a second
	Channels      int // for AAC, the channel configuration, in which 7 stands for eight channels

	Chroma     Chroma
	Depth      int  // bits in a sample of a picture
	Interlaced bool // pictures may be coded as fields
	Range      HDRRange
}

// HDRRange is a high dynamic range as the VIDEO-RANGE attribute names it. It is empty for any other pictures.
type HDRRange string

// hdrRanges goes by transfer characteristics, as ITU-T H.273 numbers them.
var hdrRanges = map[uint8]HDRRange{16: "PQ", 18: "HLG"}

// HDR reports whether a video track has a high dynamic range.
func (t Track) HDR() bool { return t.Range != "" }

// Chroma is how much of the colour a picture keeps, numbered as chroma_format_idc is.
type Chroma uint32

// The samplings.
const (
	Monochrome Chroma = iota
	Chroma420
	Chroma422
	Chroma444
)

func (c Chroma) String() string { return [...]string{"monochrome", "4:2:0", "4:2:2", "4:4:4"}[c&3] }

// PlaysOnPhones reports whether hardware decoders take a video track's colour: 4:2:0 in 8 bits, or for HEVC in 10.
func (t Track) PlaysOnPhones() bool {
	deepest := 8
	if t.Codec == HEVC {
		deepest = 10
	}
	return t.Chroma == Chroma420 && t.Depth <= deepest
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

// Describe reads the format from a frame. The track is absent if the frame does not say, as most pictures do not, or
// if it is sound that HLS players cannot take as it is.
func Describe(f Frame) Track {
	switch f.Codec {
	case AAC, MP3:
		header, _ := readSoundHeader(f.Codec, f.Data)
		return header.track
	case H264, HEVC:
		for unit := range f.Codec.leadingUnits(f.Data) {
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
		return describeH264(unit)
	}
	return describeHEVC(unit)
}

func describeH264(unit []byte) Track {
	var sps h264.SPS
	if sps.Unmarshal(unit) != nil {
		return Track{}
	}
	t := Track{
		Codec:      H264,
		Name:       fmt.Sprintf("avc1.%x", unit[1:4]), // the profile, the constraint flags and the level
		Width:      sps.Width(),
		Height:     sps.Height(),
		Chroma:     Chroma(sps.ChromaFormatIdc),
		Depth:      8 + int(sps.BitDepthLumaMinus8),
		Interlaced: !sps.FrameMbsOnlyFlag,
	}
	if sps.VUI != nil {
		t.Range = hdrRanges[sps.VUI.TransferCharacteristics]
	}
	const baseline, main, extended = 66, 77, 88
	if sps.ProfileIdc == baseline || sps.ProfileIdc == main || sps.ProfileIdc == extended {
		t.Chroma = Chroma420 // these profiles have no other, so they do not say
	}
	return t
}

func describeHEVC(unit []byte) Track {
	var sps h265.SPS
	if sps.Unmarshal(unit) != nil {
		return Track{}
	}
	t := Track{
		Codec:  HEVC,
		Name:   hevcName(&sps.ProfileTierLevel),
		Width:  sps.Width(),
		Height: sps.Height(),
		Chroma: Chroma(sps.ChromaFormatIdc),
		Depth:  8 + int(sps.BitDepthLumaMinus8),
	}
	if sps.VUI != nil {
		t.Range = hdrRanges[sps.VUI.TransferCharacteristics]
	}
	return t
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
