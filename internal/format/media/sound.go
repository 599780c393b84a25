package media

import (
	"slices"
	"time"

	"github.com/bluenviron/mediacommon/v2/pkg/codecs/mpeg4audio"
)

// soundHeader is what the header of one frame of sound says.
type soundHeader struct {
	track Track
	size  int // of the frame, this header included
}

// readSoundHeader reports false for what is no header, or is that of sound which HLS players cannot take as it is.
func readSoundHeader(c Codec, data []byte) (soundHeader, bool) {
	if c == AAC {
		return readADTSHeader(data)
	}
	return readMP3Header(data)
}

// The header of an ADTS frame (ISO/IEC 14496-3 §1.A.2.2).
const (
	adtsHeaderSize = 7
	adtsCRCSize    = 2
	adtsNoCRC      = 0x01 // in byte 1

	aacFrameSamples = 1024
)

var aacRates = []int{96000, 88200, 64000, 48000, 44100, 32000, 24000, 22050, 16000, 12000, 11025, 8000, 7350}

func readADTSHeader(b []byte) (soundHeader, bool) {
	if len(b) < adtsHeaderSize || b[0] != 0xff || b[1]&0xf6 != 0xf0 {
		return soundHeader{}, false
	}
	objectType := mpeg4audio.ObjectType(b[2]>>6 + 1)
	rateIndex := int(b[2] >> 2 & 0x0f)
	channels := int(b[2]&1<<2 | b[3]>>6) // 0 means a layout of its own, which browsers do not read
	size := int(b[3]&3)<<11 | int(b[4])<<3 | int(b[5]>>5)
	severalBlocks := b[6]&3 != 0
	playable := rateIndex < len(aacRates) && channels != 0 && !severalBlocks
	if !playable || size <= adtsHeaderSize {
		return soundHeader{}, false
	}
	return soundHeader{track: aacTrack(objectType, aacRates[rateIndex], channels), size: size}, true
}

func setADTSSize(b []byte) {
	b[3] = b[3]&^3 | byte(len(b)>>11)
	b[4] = byte(len(b) >> 3)
	b[5] = b[5]&0x1f | byte(len(b)<<5)
}

// withoutCRC returns an ADTS frame with no checksum, since some players take that for the first bytes of the sound.
func withoutCRC(frame []byte) []byte {
	if frame[1]&adtsNoCRC != 0 || len(frame) < adtsHeaderSize+adtsCRCSize {
		return frame
	}
	frame = slices.Concat(frame[:adtsHeaderSize], frame[adtsHeaderSize+adtsCRCSize:])
	frame[1] |= adtsNoCRC
	setADTSSize(frame)
	return frame
}

// mp3Version is MPEG-1 or MPEG-2 audio, layer III (ISO/IEC 11172-3 §2.4.2.3 and 13818-3). HLS has no other layer, and
// not the extension to 8 to 12 kHz.
type mp3Version struct {
	id       byte // the second byte of a header without a checksum
	samples  int  // in a frame
	rates    []int
	kilobits []int // a second
}

var mp3Versions = []mp3Version{
	{
		id:       0xfb,
		samples:  1152,
		rates:    []int{44100, 48000, 32000},
		kilobits: []int{0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 0},
	},
	{
		id:       0xf3,
		samples:  576,
		rates:    []int{22050, 24000, 16000},
		kilobits: []int{0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160, 0},
	},
}

const (
	mp3HeaderSize = 4
	mp3Mono       = 0xc0 // in byte 3
)

func readMP3Header(b []byte) (soundHeader, bool) {
	if len(b) < mp3HeaderSize || b[0] != 0xff {
		return soundHeader{}, false
	}
	for _, version := range mp3Versions {
		kilobits := version.kilobits[b[2]>>4]
		rateIndex := int(b[2] >> 2 & 3)
		if b[1]|1 != version.id || kilobits == 0 || rateIndex >= len(version.rates) {
			continue
		}
		channels := 2
		if b[3]&mp3Mono == mp3Mono {
			channels = 1
		}
		rate := version.rates[rateIndex]
		padding := int(b[2] >> 1 & 1)
		size := version.samples/8*kilobits*1000/rate + padding
		return soundHeader{track: MP3Track(rate, channels), size: size}, true
	}
	return soundHeader{}, false
}

// MP3Track returns the format of MP3. It is absent at a sample rate that HLS does not carry.
func MP3Track(rate, channels int) Track {
	if _, ok := mp3VersionAt(rate); !ok {
		return Track{}
	}
	return Track{Codec: MP3, Name: "mp4a.40.34", Rate: rate, Channels: channels}
}

// AACTrack returns the format of AAC-LC. It is absent if ADTS cannot say that rate or channel configuration.
func AACTrack(rate, channels int) Track {
	if !slices.Contains(aacRates, rate) || channels < 1 || channels >= len(aacLayouts) {
		return Track{}
	}
	return aacTrack(mpeg4audio.ObjectTypeAACLC, rate, channels)
}

func mp3VersionAt(rate int) (mp3Version, bool) {
	i := slices.IndexFunc(mp3Versions, func(v mp3Version) bool { return slices.Contains(v.rates, rate) })
	if i < 0 {
		return mp3Version{}, false
	}
	return mp3Versions[i], true
}

// SoundLength returns how long a number of frames of a sound track play.
func (t Track) SoundLength(frames int64) time.Duration {
	samples := frames * aacFrameSamples
	if version, ok := mp3VersionAt(t.Rate); ok && t.Codec == MP3 {
		samples = frames * int64(version.samples)
	}
	// Whole seconds are converted apart from the rest, so that the product cannot overflow.
	rate := int64(t.Rate)
	return time.Duration(samples/rate)*time.Second + time.Duration(samples%rate)*time.Second/time.Duration(rate)
}

// SplitSound returns each frame of the sound in f, with its own time. It stops at what Describe would not read.
func SplitSound(f Frame) (frames []Frame) {
	for rest := f.Data; len(rest) > 0; {
		header, ok := readSoundHeader(f.Codec, rest)
		if !ok || header.size > len(rest) {
			break
		}
		one := f
		one.DTS += header.track.SoundLength(int64(len(frames)))
		one.PTS = one.DTS
		one.Data = rest[:header.size]
		if f.Codec == AAC {
			one.Data = withoutCRC(one.Data)
		}
		frames = append(frames, one)
		rest = rest[header.size:]
	}
	return frames
}
