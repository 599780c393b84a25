package rtmp

import (
	"bytes"
	"encoding/binary"
	"slices"

	"github.com/bluenviron/mediacommon/v2/pkg/bits"

	"reeltree/internal/format/media"
)

// These bound a track's parameter sets. Encoders have two or three, of under 100 bytes, and x265 adds 2 KB of SEI.
const (
	maxSets    = 300
	maxSetSize = 8 << 10
)

// parameterSets is the latest of each of a track's parameter sets, in the order in which a decoder needs them.
type parameterSets struct {
	keys  []uint32
	units [][]byte
}

// add keeps a copy of a unit, in place of any of the same type and id.
func (s *parameterSets) add(c media.Codec, unit []byte) {
	key := setKey(c, unit)
	i, found := slices.BinarySearch(s.keys, key)
	switch {
	case len(unit) > maxSetSize:
	case found:
		s.units[i] = append(s.units[i][:0], unit...)
	case len(s.keys) < maxSets:
		s.keys = slices.Insert(s.keys, i, key)
		s.units = slices.Insert(s.units, i, bytes.Clone(unit))
	}
}

func (s *parameterSets) hasSPS(c media.Codec) bool { return slices.ContainsFunc(s.units, c.IsSPS) }

// setKey returns a number that differs for units that must both be kept, and that sorts by type.
func setKey(c media.Codec, unit []byte) uint32 {
	const h264SPS, h264PPS, hevcPPS, hevcSEI = 7, 8, 34, 39
	kind := unitType(c, unit)
	var layer, id byte
	if c == media.HEVC {
		layer = hevcLayer(unit)
	}
	switch kind {
	case h264SPS:
		id = golomb(unit, 4)
	case h264PPS:
		id = golomb(unit, 1)
	case hevcPPS:
		id = golomb(unit, 2)
	case hevcSEI:
		id = unit[2] // the type of its message
	}
	return binary.BigEndian.Uint32([]byte{0, kind, layer, id})
}

// golomb reads the number that begins at a byte, or gives 0.
func golomb(unit []byte, offset int) byte {
	position := 8 * offset
	n, _ := bits.ReadGolombUnsigned(unit, &position)
	return byte(n)
}

// videoConfig is what a sequence header holds.
type videoConfig struct {
	lengthSize int // of the prefix on each NAL unit
	units      [][]byte
}

// usualLengthSize is taken where no header says.
const usualLengthSize = 4

// readVideoConfig reads an AVC or HEVC decoder configuration record (ISO/IEC 14496-15) as far as it is whole, or the
// bare parameter sets that some cameras send in its place. It reports false for what is neither.
func readVideoConfig(c media.Codec, record []byte) (videoConfig, bool) {
	const avcFixedSize, hevcFixedSize = 6, 23
	config := videoConfig{lengthSize: usualLengthSize}
	switch {
	case hasStartCode(record):
		config.units, _ = splitByStartCodes(nil, record)
	case c == media.H264 && len(record) >= avcFixedSize && record[0] == 1:
		config.lengthSize = int(record[4]&3) + 1
		rest := config.readUnits(record[avcFixedSize:], int(record[5]&0x1f))
		if len(rest) > 0 {
			config.readUnits(rest[1:], int(rest[0]))
		}
	case c == media.HEVC && len(record) >= hevcFixedSize && record[0] <= 1:
		config.lengthSize = int(record[21]&3) + 1
		rest := record[hevcFixedSize:]
		for arrays := record[22]; arrays > 0 && len(rest) >= 3; arrays-- {
			rest = config.readUnits(rest[3:], int(binary.BigEndian.Uint16(rest[1:])))
		}
	default:
		return config, false
	}
	return config, true
}

// readUnits reads a number of units that each follow two bytes of length, and returns the rest.
func (c *videoConfig) readUnits(b []byte, count int) (rest []byte) {
	for range count {
		if len(b) < 2 || len(c.units) == maxUnits {
			return nil
		}
		end := 2 + int(binary.BigEndian.Uint16(b))
		if end > len(b) {
			return nil
		}
		if end > 2 {
			c.units = append(c.units, b[2:end])
		}
		b = b[end:]
	}
	return b
}
