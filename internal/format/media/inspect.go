package media

import (
	"bytes"
	"slices"

	"github.com/bluenviron/mediacommon/v2/pkg/codecs/h264"
	"github.com/bluenviron/mediacommon/v2/pkg/formats/fmp4"
	"github.com/bluenviron/mediacommon/v2/pkg/formats/mp4/codecs"
)

// TrackPIDs returns the PIDs on which frames begin in a piece of MPEG-TS, in order. Other formats have none.
func TrackPIDs(ts []byte) (pids []int) {
	for packet := range slices.Chunk(Packet(ts), PacketSize) {
		if len(packet) < PacketSize || !packet.InSync() {
			break
		}
		if _, ok := packet.FrameStart(); ok {
			pids = append(pids, packet.PID())
		}
	}
	slices.Sort(pids)
	return slices.Compact(pids)
}

// InitParameterSets returns the SPS and PPS of the H.264 in an fMP4 init section as Annex B, or nil.
func InitParameterSets(initSection []byte) []byte {
	var section fmp4.Init
	if section.Unmarshal(bytes.NewReader(initSection)) != nil {
		return nil
	}
	for _, track := range section.Tracks {
		if c, ok := track.Codec.(*codecs.H264); ok {
			return slices.Concat(startCode, c.SPS, startCode, c.PPS)
		}
	}
	return nil
}

// HasShapedPixels reports whether an H.264 picture has a parameter set which says that its pixels are not square.
func HasShapedPixels(f Frame) bool {
	const square, extended = 1, 255 // values of aspect_ratio_idc, in which 0 means that nothing is said
	for unit := range f.Codec.leadingUnits(f.Data) {
		var sps h264.SPS
		isSPS := f.Codec == H264 && f.Codec.IsSPS(unit) && sps.Unmarshal(unit) == nil
		if !isSPS || sps.VUI == nil {
			continue
		}
		if sps.VUI.AspectRatioIdc == extended {
			return sps.VUI.SarWidth != sps.VUI.SarHeight
		}
		return sps.VUI.AspectRatioIdc > square
	}
	return false
}
