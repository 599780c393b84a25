package sound

import (
	"bytes"
	"encoding/binary"
	"slices"

	"reeltree/internal/format/media"
)

// Codec is a codec that can be converted. Its value is its name in notices.
type Codec string

// The codecs.
const (
	AAC        Codec = "AAC of a kind that browsers cannot play"
	MP1        Codec = "MP1"
	MP2        Codec = "MP2"
	MP3        Codec = "MP3 of a kind that HLS does not carry"
	PCM8       Codec = "8-bit PCM"  // unsigned
	PCM16      Codec = "16-bit PCM" // signed, little-endian
	ADPCM      Codec = "ADPCM"      // Flash's
	Nellymoser Codec = "Nellymoser"
	ALaw       Codec = "G.711 A-law"
	MuLaw      Codec = "G.711 mu-law"
	Speex      Codec = "Speex"
	Opus       Codec = "Opus"
	AC3        Codec = "AC-3"
	EAC3       Codec = "E-AC-3"
	FLAC       Codec = "FLAC"
)

// Format is what a decoder must be told of sound.
type Format struct {
	Codec          Codec
	Rate, Channels int    // zero if the sound's own data or Config says
	Config         []byte // AAC's AudioSpecificConfig, Opus's ID header or FLAC's STREAMINFO, if there is one
}

func (f Format) equal(other Format) bool {
	sameSamples := f.Rate == other.Rate && f.Channels == other.Channels
	return f.Codec == other.Codec && sameSamples && bytes.Equal(f.Config, other.Config)
}

// Packet is a frame that may hold sound in a codec that media.Codec does not have.
type Packet struct {
	media.Frame
	// Foreign is the format of such sound, and the frame's own codec is then ignored. It is zero for all else.
	Foreign Format
}

// Source is a media.Source whose sound may be in any codec.
type Source interface {
	ReadPacket() (Packet, error)
}

// Converted is the format that all sound is converted to. Being fixed, it can be announced before any sound has come,
// and viewers notice nothing when the source changes from one codec to another.
var Converted = media.AACTrack(48000, 2)

const convertedBitrate = 128_000

// aacLC is the only kind of AAC that every browser takes. HE-AAC in ADTS goes by this name too.
const aacLC = "mp4a.40.2"

// playable reports whether browsers play a frame of AAC or MP3 as it is.
func playable(f media.Frame) bool {
	track := media.Describe(f)
	return track.Codec == media.MP3 || track.Name == aacLC
}

// formatOf returns the format of a frame of ADTS or MPEG audio, or none if it does not begin with such a header.
func formatOf(f media.Frame) Format {
	const syncBits = 0xffe0
	if len(f.Data) < 4 || binary.BigEndian.Uint16(f.Data)&syncBits != syncBits {
		return Format{}
	}
	layers := [...]Codec{AAC, MP3, MP2, MP1} // ADTS has the value that MPEG audio reserves
	return Format{Codec: layers[f.Data[1]>>1&3]}
}

// MaxADTSPayload is what the 13 bits of an ADTS length leave after the header.
const MaxADTSPayload = 1<<13 - 1 - adtsHeaderSize

const adtsHeaderSize = 7

// Framer gives raw frames of AAC the ADTS header with which MPEG-TS carries them.
type Framer struct{ header []byte }

// NewFramer returns a framer for a track that media.AACTrack has made.
func NewFramer(t media.Track) Framer { return Framer{header: media.Silence(t)[:adtsHeaderSize]} }

// Frame returns a copy of at most MaxADTSPayload bytes, behind a header.
func (f Framer) Frame(raw []byte) []byte {
	b := slices.Concat(f.header, raw)
	b[3] = b[3]&^3 | byte(len(b)>>11)
	b[4] = byte(len(b) >> 3)
	b[5] = b[5]&0x1f | byte(len(b)<<5)
	return b
}
