package media

import (
	"bytes"
	"slices"

	"github.com/bluenviron/mediacommon/v2/pkg/bits"
	"github.com/bluenviron/mediacommon/v2/pkg/codecs/h264"
)

// Entry is how a decoder that has seen nothing earlier can begin at a picture.
type Entry int

// Browsers begin only at a CleanEntry. Other players also begin at the next two.
const (
	NoEntry      Entry = iota
	CleanEntry         // an IDR picture, or in HEVC any random access point
	OpenEntry          // an intra picture that is no IDR: the pictures just after it may refer to earlier ones
	GradualEntry       // a recovery point of intra refresh: the picture heals over the frames that follow
)

// recoveryPoint is an SEI NAL unit which says that H.264 can be decoded exactly from its picture on (H.264 §D.1.8).
var recoveryPoint = []byte{0, 0, 1, byte(h264.NALUTypeSEI), recoveryPointType, 1, 0xc4, 0x80}

const recoveryPointType = 6

// picture is what the first NAL units of a picture say.
type picture struct {
	slice       []byte // from the first slice to the end of the data; nil if there is none
	hasRecovery bool
}

func readPicture(f Frame) (p picture) {
	for unit := range f.Codec.leadingUnits(f.Data) {
		switch {
		case f.Codec.isSlice(unit):
			p.slice = unit
		case f.Codec == H264 && f.Codec.isSEI(unit):
			p.hasRecovery = p.hasRecovery || hasSEI(h264.EmulationPreventionRemove(unit[1:]), recoveryPointType)
		}
	}
	return p
}

// hasSEI reports whether SEI messages include one of a type. Each is a type, a size and that many bytes, and the two
// numbers are sums of bytes that end with the first one below 255 (H.264 §7.3.2.3.1).
func hasSEI(messages []byte, wanted int) bool {
	number := func() (sum int) {
		for len(messages) > 0 {
			b := messages[0]
			messages = messages[1:]
			sum += int(b)
			if b < 255 {
				break
			}
		}
		return sum
	}
	for len(messages) > 1 {
		if number() == wanted {
			return true
		}
		size := number()
		messages = messages[min(size, len(messages)):]
	}
	return false
}

// isIntra reads the second number of an H.264 slice's header, its type, in which 2 and 7 mean intra (H.264 §7.4.3).
func isIntra(slice []byte) bool {
	position := 8
	_, err1 := bits.ReadGolombUnsigned(slice, &position)
	sliceType, err2 := bits.ReadGolombUnsigned(slice, &position)
	return err1 == nil && err2 == nil && sliceType%5 == 2
}

// EntryOf reads from a picture itself whether decoding can begin there, whatever its container says.
func EntryOf(f Frame) Entry {
	p := readPicture(f)
	switch {
	case p.slice == nil:
		return NoEntry
	case f.Codec.IsRandomAccess([][]byte{p.slice}):
		return CleanEntry
	case f.Codec == H264 && isIntra(p.slice):
		return OpenEntry
	case p.hasRecovery:
		return GradualEntry
	}
	return NoEntry
}

// ConfirmKey makes a picture agree with its container. One that is flagged as a keyframe but cannot be one loses the
// flag. One that only the flag marks gets a recovery point, since demuxers further on go by the picture alone.
func ConfirmKey(f Frame) Frame {
	if !f.Key || !f.Codec.IsVideo() || f.Data == nil {
		return f
	}
	entry := EntryOf(f)
	f.Key = entry != NoEntry
	if p := readPicture(f); entry == OpenEntry && !p.hasRecovery {
		at := len(f.Data) - len(p.slice) - len(startCode)
		f.Data = slices.Concat(f.Data[:at], recoveryPoint, f.Data[at:])
	}
	return f
}

// captionMark begins closed captions in an SEI message: ATSC's provider code, "GA94", and the type cc_data.
var captionMark = []byte("\xb5\x00\x31GA94\x03")

// HasCaptions reports whether a picture carries CEA-608 or CEA-708 captions, as ATSC A/72 puts them there.
func HasCaptions(f Frame) bool {
	for unit := range f.Codec.leadingUnits(f.Data) {
		if f.Codec.isSEI(unit) && bytes.Contains(unit, captionMark) {
			return true
		}
	}
	return false
}
