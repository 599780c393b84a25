package flv

import (
	"fmt"
	"strings"
)

// Codec is the name of a codec, fit to be shown to a user.
type Codec string

// The codecs that can be recorded or converted.
const (
	H264 Codec = "H.264"
	HEVC Codec = "HEVC"

	AAC        Codec = "AAC"
	MP3        Codec = "MP3"
	PCM        Codec = "PCM"
	ADPCM      Codec = "ADPCM"
	Nellymoser Codec = "Nellymoser"
	ALaw       Codec = "G.711 A-law"
	MuLaw      Codec = "G.711 mu-law"
	Speex      Codec = "Speex"
	Opus       Codec = "Opus"
	AC3        Codec = "AC-3"
	EAC3       Codec = "E-AC-3"
	FLAC       Codec = "FLAC"
)

// FLV's numbers for sound whose rate its header has no value for.
const (
	nellymoser16kHz = 4
	nellymoser8kHz  = 5
)

var (
	videoCodecs = map[byte]Codec{
		1:  "JPEG",
		2:  "Sorenson H.263 (FLV1)",
		3:  "Screen Video",
		4:  "VP6",
		5:  "VP6 with alpha",
		6:  "Screen Video 2",
		7:  H264,
		8:  "H.263",
		9:  "MPEG-4 Part 2",
		12: HEVC, // in no specification, but usual in cameras
	}
	soundCodecs = map[byte]Codec{
		0:               PCM, // in the encoder's byte order, which is little-endian on all that are left
		1:               ADPCM,
		2:               MP3,
		3:               PCM,
		nellymoser16kHz: Nellymoser,
		nellymoser8kHz:  Nellymoser,
		6:               Nellymoser,
		7:               ALaw,
		8:               MuLaw,
		10:              AAC,
		11:              Speex,
		14:              MP3, // at 8 kHz
	}
	fourCCs = map[string]Codec{
		"avc1": H264,
		"hvc1": HEVC,
		"av01": "AV1",
		"vp08": "VP8",
		"vp09": "VP9",
		"vvc1": "VVC",
		"mp4a": AAC,
		".mp3": MP3,
		"Opus": Opus,
		"ac-3": AC3,
		"ec-3": EAC3,
		"fLaC": FLAC,
	}
)

// unknown begins the name of a codec that no specification has.
const unknown = "with the id "

// Known reports whether a specification has the codec.
func (c Codec) Known() bool { return !strings.HasPrefix(string(c), unknown) }

// ByFourCC returns the codec that enhanced RTMP gives four letters.
func ByFourCC(code []byte) Codec {
	if codec, ok := fourCCs[string(code)]; ok {
		return codec
	}
	return Codec(fmt.Sprintf("%s%+.4q", unknown, code))
}

// SoundByNumber returns the codec of sound that FLV gives a number.
func SoundByNumber(number byte) Codec { return byNumber(soundCodecs, number) }

func byNumber(codecs map[byte]Codec, number byte) Codec {
	if codec, ok := codecs[number]; ok {
		return codec
	}
	return Codec(fmt.Sprint(unknown, number))
}
