package media

import (
	"github.com/bluenviron/mediacommon/v2/pkg/codecs/h264"
	"github.com/bluenviron/mediacommon/v2/pkg/codecs/h265"
)

// ParameterSets returns the NAL units before a picture that set up the decoder: its VPS, SPS and PPS.
func ParameterSets(f Frame) (sets [][]byte) {
	if !f.Codec.IsVideo() {
		return nil
	}
	for unit := range f.Codec.leadingUnits(f.Data) {
		if f.Codec.setsUpDecoder(unit) {
			sets = append(sets, unit)
		}
	}
	return sets
}

func (c Codec) setsUpDecoder(unit []byte) bool {
	if c == H264 {
		return h264Type(unit) == h264.NALUTypeSPS || h264Type(unit) == h264.NALUTypePPS
	}
	return hevcType(unit) >= h265.NALUType_VPS_NUT && hevcType(unit) <= h265.NALUType_PPS_NUT
}
