package rtmp

import (
	"bytes"

	"reeltree/internal/format/media"
)

// maxUnits bounds the NAL units of one message. A picture in 8K with a slice for each row of blocks has 270.
const maxUnits = 8192

// role is what a NAL unit does in a picture.
type role uint8

const (
	trailing   role = iota // belongs to the picture before it
	delimiter              // we write our own
	parameters             // a VPS, SPS or PPS
	leading                // belongs to the picture after it, as SEI does
	firstSlice
	laterSlice
)

func unitType(c media.Codec, unit []byte) byte {
	if c == media.H264 {
		return unit[0] & 0x1f
	}
	return unit[0] >> 1 & 0x3f
}

// hevcLayer is 0 except in the layers that add transparency or a second view.
func hevcLayer(unit []byte) byte { return unit[0]&1<<5 | unit[1]>>3 }

// roleOf goes by the types in H.264's table 7-1 and HEVC's. In both, the first bit of a slice's header is set if the
// slice begins a picture.
func roleOf(c media.Codec, unit []byte) role {
	if c == media.H264 {
		return h264Role(unit)
	}
	return hevcRole(unit)
}

func h264Role(unit []byte) role {
	switch unitType(media.H264, unit) {
	case 1, 2, 5:
		if len(unit) > 1 && unit[1]&0x80 != 0 {
			return firstSlice
		}
		return laterSlice
	case 7, 8:
		return parameters
	case 9:
		return delimiter
	case 6, 13, 14, 15:
		return leading
	}
	return trailing
}

func hevcRole(unit []byte) role {
	if len(unit) < 3 {
		return trailing
	}
	kind := unitType(media.HEVC, unit)
	switch {
	case kind < 32 && unit[2]&0x80 != 0 && hevcLayer(unit) == 0:
		return firstSlice
	case kind < 32:
		return laterSlice
	case kind < 35:
		return parameters
	case kind == 35:
		return delimiter
	case kind == 39:
		return leading
	}
	return trailing
}

// splitUnits returns the NAL units of a payload that are not empty, in the memory of scratch, and whether that is all
// of it. Each should follow its length, but some encoders send start codes.
func splitUnits(scratch [][]byte, payload []byte, lengthSize int) (units [][]byte, whole bool) {
	units, whole = splitByLengths(scratch[:0], payload, lengthSize)
	if !whole && hasStartCode(payload) {
		return splitByStartCodes(scratch[:0], payload)
	}
	return units, whole
}

func splitByLengths(units [][]byte, payload []byte, lengthSize int) (_ [][]byte, whole bool) {
	for len(payload) >= lengthSize {
		var length uint64
		for _, b := range payload[:lengthSize] {
			length = length<<8 | uint64(b)
		}
		payload = payload[lengthSize:]
		if length > uint64(len(payload)) || len(units) == maxUnits {
			return units, false
		}
		if length > 0 {
			units = append(units, payload[:length])
		}
		payload = payload[length:]
	}
	return units, len(bytes.TrimLeft(payload, "\x00")) == 0
}

var startCode = []byte{0, 0, 0, 1}

func hasStartCode(b []byte) bool {
	return bytes.HasPrefix(b, startCode) || bytes.HasPrefix(b, startCode[1:])
}

func splitByStartCodes(units [][]byte, payload []byte) (_ [][]byte, whole bool) {
	for unit := range bytes.SplitSeq(payload, startCode[1:]) {
		if len(units) == maxUnits {
			return units, false
		}
		unit = bytes.TrimRight(unit, "\x00")
		if len(unit) > 0 {
			units = append(units, unit)
		}
	}
	return units, true
}

// annexB returns lists of NAL units as one, with a start code before each.
func annexB(lists ...[][]byte) []byte {
	size := 0
	for _, units := range lists {
		for _, unit := range units {
			size += len(startCode) + len(unit)
		}
	}
	data := make([]byte, 0, size)
	for _, units := range lists {
		for _, unit := range units {
			data = append(data, startCode...)
			data = append(data, unit...)
		}
	}
	return data
}
