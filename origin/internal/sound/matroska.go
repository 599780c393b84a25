package sound

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"math"
	"slices"
	"time"
)

// Sound goes to ffmpeg in Matroska, the one container in which version 5.1 reads all these codecs with their times.

// The ids of Matroska's elements (RFC 9559).
const (
	idEBML         = "\x1a\x45\xdf\xa3"
	idDocType      = "\x42\x82"
	idSegment      = "\x18\x53\x80\x67"
	idInfo         = "\x15\x49\xa9\x66"
	idTimeScale    = "\x2a\xd7\xb1"
	idTracks       = "\x16\x54\xae\x6b"
	idTrackEntry   = "\xae"
	idTrackNumber  = "\xd7"
	idTrackType    = "\x83"
	idCodec        = "\x86"
	idCodecPrivate = "\x63\xa2"
	idAudio        = "\xe1"
	idRate         = "\xb5"
	idChannels     = "\x9f"
	idBitDepth     = "\x62\x64"
	idCluster      = "\x1f\x43\xb6\x75"
	idTime         = "\xe7"
	idSimpleBlock  = "\xa3"
)

var matroskaCodecs = map[Codec]string{
	AAC:   "A_AAC",
	MP1:   "A_MPEG/L1",
	MP2:   "A_MPEG/L2",
	MP3:   "A_MPEG/L3",
	PCM8:  "A_PCM/INT/LIT",
	PCM16: "A_PCM/INT/LIT",
	Opus:  "A_OPUS",
	AC3:   "A_AC3",
	EAC3:  "A_EAC3",
	FLAC:  "A_FLAC",
}

// waveCodecs is the numbers in WAV files of codecs that Matroska has no name for.
var waveCodecs = map[Codec]uint16{ALaw: 6, MuLaw: 7, ADPCM: 0x5346, Speex: 0xa109}

func element(id string, content ...[]byte) []byte {
	const eightByteSize = 1 << 56
	size := 0
	for _, part := range content {
		size += len(part)
	}
	b := append(make([]byte, 0, len(id)+8+size), id...)
	b = binary.BigEndian.AppendUint64(b, eightByteSize|uint64(size))
	for _, part := range content {
		b = append(b, part...)
	}
	return b
}

func numberElement(id string, n uint64) []byte {
	return element(id, binary.BigEndian.AppendUint64(nil, n))
}

// matroskaHeader returns the beginning of an endless file with one track, timed in milliseconds.
func matroskaHeader(f Format) []byte {
	const (
		unknownSize = "\xff"
		soundTrack  = 2
	)
	f.Rate = cmp.Or(f.Rate, Converted.Rate) // the decoder will find the true ones
	f.Channels = cmp.Or(f.Channels, Converted.Channels)
	depth := uint64(16)
	if f.Codec == PCM8 {
		depth = 8
	}
	name, private := matroskaCodec(f)
	track := element(idTrackEntry,
		numberElement(idTrackNumber, 1),
		numberElement(idTrackType, soundTrack),
		element(idCodec, []byte(name)),
		element(idCodecPrivate, private),
		element(idAudio,
			numberElement(idRate, math.Float64bits(float64(f.Rate))),
			numberElement(idChannels, uint64(f.Channels)),
			numberElement(idBitDepth, depth),
		),
	)
	return slices.Concat(
		element(idEBML, element(idDocType, []byte("matroska"))),
		[]byte(idSegment+unknownSize),
		element(idInfo, numberElement(idTimeScale, uint64(time.Millisecond))),
		element(idTracks, track),
	)
}

// matroskaCodec returns a codec's name in Matroska, and the private data that goes with it.
func matroskaCodec(f Format) (name string, private []byte) {
	if number, ok := waveCodecs[f.Codec]; ok {
		waveFormat := make([]byte, 18)
		binary.LittleEndian.PutUint16(waveFormat, number)
		binary.LittleEndian.PutUint16(waveFormat[2:], uint16(f.Channels))
		binary.LittleEndian.PutUint32(waveFormat[4:], uint32(f.Rate))
		return "A_MS/ACM", waveFormat
	}
	switch f.Codec {
	case Nellymoser:
		const descriptionSize = 36
		description := make([]byte, descriptionSize)
		binary.BigEndian.PutUint32(description, descriptionSize)
		copy(description[4:], "nmos")
		return "A_QUICKTIME", description
	case FLAC:
		return matroskaCodecs[FLAC], flacHeader(f.Config)
	}
	return matroskaCodecs[f.Codec], f.Config
}

// flacHeader returns the beginning of a FLAC file. Encoders send STREAMINFO alone, behind its block header, or behind
// the file's marker too. Without one, the decoder goes by the header of each frame.
func flacHeader(config []byte) []byte {
	const (
		marker         = "fLaC"
		lastBlock      = "\x80\x00\x00\x22"
		streamInfoSize = 34
	)
	config = bytes.TrimPrefix(config, []byte(marker))
	if len(config) >= len(lastBlock)+streamInfoSize {
		config = config[len(lastBlock):]
	}
	if len(config) < streamInfoSize {
		return nil
	}
	return append([]byte(marker+lastBlock), config[:streamInfoSize]...)
}

// matroskaPacket returns a cluster that holds one packet.
func matroskaPacket(at time.Duration, data []byte) []byte {
	blockHeader := []byte{0x81, 0, 0, 0x80} // track 1, at the cluster's own time, a keyframe
	return element(idCluster,
		numberElement(idTime, uint64(at.Milliseconds())),
		element(idSimpleBlock, blockHeader, data),
	)
}
