package rtmp

import (
	"cmp"
	"encoding/binary"
	"fmt"

	"github.com/bluenviron/gortmplib/pkg/message"
)

// The names of what FLV and enhanced RTMP can carry and HLS in MPEG-TS cannot.
var (
	videoCodecs = map[uint32]string{
		1: "JPEG",
		2: "Sorenson H.263 (FLV1)",
		3: "Screen Video",
		4: "VP6",
		5: "VP6 with alpha",
		6: "Screen Video 2",
		8: "H.263",
		9: "MPEG-4 Part 2",
	}
	audioCodecs = map[uint32]string{
		0:  "PCM",
		1:  "ADPCM",
		3:  "PCM",
		4:  "Nellymoser",
		5:  "Nellymoser",
		6:  "Nellymoser",
		7:  "G.711 A-law (PCM)",
		8:  "G.711 mu-law (PCM)",
		11: "Speex",
		14: "MP3 at 8 kHz",
	}
	fourCCs = map[string]string{
		"av01": "AV1",
		"vp08": "VP8",
		"vp09": "VP9",
		"vvc1": "VVC",
		"Opus": "Opus",
		"ac-3": "AC-3",
		"ec-3": "E-AC-3",
		"fLaC": "FLAC",
	}
)

func unsupported(codec string) error {
	return fmt.Errorf("codec %s is not supported; set the encoder to H.264 or HEVC video, and AAC or MP3 audio", codec)
}

func unsupportedID(names map[uint32]string, id uint32) error {
	return unsupported(cmp.Or(names[id], fmt.Sprint("number ", id)))
}

func unsupportedFourCC(code message.FourCC) error {
	text := string(binary.BigEndian.AppendUint32(nil, uint32(code)))
	return unsupported(cmp.Or(fourCCs[text], fmt.Sprintf("%q", text)))
}

// nameCodec rewrites gortmplib's refusal of a codec, which gives only its number and only as text.
func nameCodec(err error) error {
	var id uint32
	is := func(format string) bool {
		_, mismatch := fmt.Sscanf(err.Error(), format, &id)
		return mismatch == nil
	}
	switch {
	case is("unsupported video codec: %d"):
		return unsupportedID(videoCodecs, id)
	case is("unsupported audio codec: %d"):
		return unsupportedID(audioCodecs, id)
	case is("unsupported fourCC: %d"):
		return unsupportedFourCC(message.FourCC(id))
	}
	return err
}
