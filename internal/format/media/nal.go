package media

import (
	"bytes"
	"iter"

	"github.com/bluenviron/mediacommon/v2/pkg/codecs/h264"
	"github.com/bluenviron/mediacommon/v2/pkg/codecs/h265"
)

var startCode = []byte{0, 0, 1}

// nalUnits yields the NAL units of Annex B data.
func nalUnits(data []byte) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for unit := range bytes.SplitSeq(data, startCode) {
			unit = bytes.TrimRight(unit, "\x00")
			if len(unit) > 0 && !yield(unit) {
				return
			}
		}
	}
}

// leadingUnits yields the NAL units of a picture up to its first slice, and then the rest of the data as one unit. It
// reads no further, since the slices are nearly all of a picture's bytes.
func (c Codec) leadingUnits(data []byte) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		_, rest, _ := bytes.Cut(data, startCode)
		for len(rest) > 0 {
			if c.isSlice(rest) {
				yield(rest)
				return
			}
			var unit []byte
			unit, rest, _ = bytes.Cut(rest, startCode)
			unit = bytes.TrimRight(unit, "\x00")
			if len(unit) > 0 && !yield(unit) {
				return
			}
		}
	}
}

func h264Type(unit []byte) h264.NALUType { return h264.NALUType(unit[0] & 0x1f) }
func hevcType(unit []byte) h265.NALUType { return h265.NALUType(unit[0] >> 1 & 0x3f) }

func (c Codec) isSlice(unit []byte) bool {
	if c == H264 {
		return h264Type(unit) >= h264.NALUTypeNonIDR && h264Type(unit) <= h264.NALUTypeIDR
	}
	return hevcType(unit) < h265.NALUType_VPS_NUT
}

func (c Codec) isSEI(unit []byte) bool {
	if c == H264 {
		return h264Type(unit) == h264.NALUTypeSEI
	}
	return hevcType(unit) == h265.NALUType_PREFIX_SEI_NUT
}

// IsSPS reports whether a NAL unit, which must not be empty, is a sequence parameter set.
func (c Codec) IsSPS(unit []byte) bool {
	switch c {
	case H264:
		return h264Type(unit) == h264.NALUTypeSPS
	case HEVC:
		return hevcType(unit) == h265.NALUType_SPS_NUT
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
