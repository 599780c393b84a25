package media

import (
	"io"

	"github.com/bluenviron/mediacommon/v2/pkg/formats/fmp4"
	"github.com/bluenviron/mediacommon/v2/pkg/formats/mp4/codecs"
)

// ProbeInit returns the formats that an fMP4 init section declares. Tracks that it cannot read are absent.
func ProbeInit(r io.ReadSeeker) Tracks {
	var tracks Tracks
	var section fmp4.Init
	if section.Unmarshal(r) != nil {
		return tracks
	}
	for _, track := range section.Tracks {
		switch c := track.Codec.(type) {
		case *codecs.H264:
			tracks.Video = describeSPS(H264, c.SPS)
		case *codecs.H265:
			tracks.Video = describeSPS(HEVC, c.SPS)
		case *codecs.MPEG4Audio:
			tracks.Audio = aacTrack(c.Config.Type, c.Config.SampleRate, int(c.Config.ChannelConfig))
		default:
			return Tracks{} // a list of codecs that lacks one misleads a player more than none does
		}
	}
	return tracks
}
