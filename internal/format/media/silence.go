package media

import (
	"slices"
	"strconv"
	"strings"

	"github.com/bluenviron/mediacommon/v2/pkg/bits"
)

// The elements of a frame of AAC (ISO/IEC 14496-3, table 4.85).
const (
	singleChannel = 0
	channelPair   = 1
	lowFrequency  = 3
	endOfFrame    = 7
)

// aacLayouts is the elements of each channel configuration (ISO/IEC 14496-3, table 1.19).
var aacLayouts = [][]uint64{
	1: {singleChannel},
	2: {channelPair},
	3: {singleChannel, channelPair},
	4: {singleChannel, channelPair, singleChannel},
	5: {singleChannel, channelPair, channelPair},
	6: {singleChannel, channelPair, channelPair, lowFrequency},
	7: {singleChannel, channelPair, channelPair, channelPair, lowFrequency},
}

// Silence returns one frame of silence in the format of a sound track, which can stand between any two of its frames.
func Silence(t Track) []byte {
	if t.Codec == AAC {
		return silentAAC(t)
	}
	return silentMP3(t)
}

// silentAAC returns a frame in which no channel has any band of frequencies.
func silentAAC(t Track) []byte {
	// A channel is a gain of 8 bits, 11 bits that give its window and its number of bands, and 3 flags. All are zero.
	const channelBits = 8 + 11 + 3
	frame := make([]byte, 64)
	position := 8 * adtsHeaderSize
	instances := map[uint64]uint64{}
	for _, element := range aacLayouts[t.Channels] {
		bits.WriteBitsUnsafe(frame, &position, element, 3)
		bits.WriteBitsUnsafe(frame, &position, instances[element], 4)
		instances[element]++
		position += channelBits
		if element == channelPair {
			position += 1 + channelBits // the two share no window
		}
	}
	bits.WriteBitsUnsafe(frame, &position, endOfFrame, 3)
	frame = frame[:(position+7)/8]

	objectType, _ := strconv.Atoi(strings.TrimPrefix(t.Name, "mp4a.40."))
	rateIndex := slices.Index(aacRates, t.Rate)
	profileAndRate := byte((objectType-1)<<6 | rateIndex<<2)
	channels := byte(t.Channels)
	copy(frame, []byte{0xff, 0xf0 | adtsNoCRC, profileAndRate | channels>>2, channels << 6, 0, 0x1f, 0xfc})
	setADTSSize(frame)
	return frame
}

// silentMP3 returns a header and then zeros, which say that no bits are spent on any channel.
func silentMP3(t Track) []byte {
	const bitrateIndex = 4
	version, _ := mp3VersionAt(t.Rate)
	header := []byte{0xff, version.id, byte(bitrateIndex<<4 | slices.Index(version.rates, t.Rate)<<2), 0}
	if t.Channels == 1 {
		header[3] = mp3Mono
	}
	read, _ := readMP3Header(header)
	return append(header, make([]byte, read.size-mp3HeaderSize)...)
}
