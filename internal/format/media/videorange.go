package media

import (
	"bytes"

	"github.com/bluenviron/mediacommon/v2/pkg/codecs/h264"
	"github.com/bluenviron/mediacommon/v2/pkg/codecs/h265"
)

// HDRRange is a high dynamic range as the VIDEO-RANGE attribute names it. It is empty for any other pictures.
type HDRRange string

// hdrRanges goes by transfer characteristics, as ITU-T H.273 numbers them.
var hdrRanges = map[uint8]HDRRange{16: "PQ", 18: "HLG"}

// ProbeRange returns the range of the first picture in MPEG-TS, which must have its parameter sets.
func ProbeRange(ts []byte) HDRRange {
	d := NewDemuxer(bytes.NewReader(ts))
	for {
		f, err := d.ReadFrame()
		if err != nil {
			return ""
		}
		if !f.Codec.IsVideo() || f.Data == nil {
			continue
		}
		for _, unit := range ParameterSets(f) {
			if f.Codec.IsSPS(unit) {
				return hdrRanges[transferCharacteristics(f.Codec, unit)]
			}
		}
		return ""
	}
}

// transferCharacteristics returns 0 if a sequence parameter set gives none.
func transferCharacteristics(c Codec, unit []byte) uint8 {
	var avc h264.SPS
	if c == H264 && avc.Unmarshal(unit) == nil && avc.VUI != nil {
		return avc.VUI.TransferCharacteristics
	}
	var hevc h265.SPS
	if c == HEVC && hevc.Unmarshal(unit) == nil && hevc.VUI != nil {
		return hevc.VUI.TransferCharacteristics
	}
	return 0
}
