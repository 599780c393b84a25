package e2e

import (
	"bytes"
	"path/filepath"
	"slices"
	"testing"

	"reeltree/internal/testkit"
)

// What encoders send and ffmpeg does not write: messages of RTMP, and headers of AAC.

// The types of FLV tags, which are also those of RTMP messages.
const (
	audioTag     = 8
	videoTag     = 9
	amf3DataTag  = 15
	amf0DataTag  = 18
	aggregateTag = 22
)

const (
	flvHeader     = "FLV\x01\x05\x00\x00\x00\x09\x00\x00\x00\x00"
	tagHeaderSize = 11
)

// The bodies of legal messages that carry nothing to record.
const (
	cuePointWithDate = "\x02\x00\x0aonCuePoint\x03\x00\x04when\x0b\x42\x78\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x09"
	amf3Text         = "\x00\x02\x00\x0aonTextData\x11\x06\x0bhello"
	emptyAVCHeader   = "\x17\x00\x00\x00\x00"
	noNALUnits       = "\x27\x01\x00\x00\x00"
	colorInfo        = "\xd4avc1\x02\x00\x09colorInfo\x03\x00\x00\x09"
	badSecondAAC     = "\x95\x00mp4a\x01\xff\xff"
)

type flvTag struct {
	kind byte
	ms   int
	body []byte
}

func uint24(b []byte) int { return int(b[0])<<16 | int(b[1])<<8 | int(b[2]) }

func appendUint24(b []byte, n int) []byte { return append(b, byte(n>>16), byte(n>>8), byte(n)) }

// splitFLV reads a file that ffmpeg has written.
func splitFLV(flv []byte) (tags []flvTag) {
	rest := flv[len(flvHeader):]
	for len(rest) > 0 {
		end := tagHeaderSize + uint24(rest[1:])
		tags = append(tags, flvTag{kind: rest[0], ms: uint24(rest[4:]), body: rest[tagHeaderSize:end]})
		rest = rest[end+4:]
	}
	return tags
}

func joinFLV(tags []flvTag) []byte { return appendTags([]byte(flvHeader), tags) }

func appendTags(b []byte, tags []flvTag) []byte {
	for _, tag := range tags {
		b = appendUint24(append(b, tag.kind), len(tag.body))
		b = append(appendUint24(b, tag.ms), 0, 0, 0, 0)
		b = append(b, tag.body...)
		b = appendUint24(append(b, 0), tagHeaderSize+len(tag.body))
	}
	return b
}

// inserting adds a message before all others, and again in the middle.
func inserting(kind byte, body string) func([]flvTag) []flvTag {
	return func(tags []flvTag) []flvTag {
		middle := len(tags) / 2
		tags = slices.Insert(tags, middle, flvTag{kind: kind, ms: tags[middle].ms, body: []byte(body)})
		return slices.Insert(tags, 0, flvTag{kind: kind, body: []byte(body)})
	}
}

// aggregated puts all that follows the metadata into aggregate messages.
func aggregated(tags []flvTag) []flvTag {
	messages := []flvTag{tags[0]}
	for group := range slices.Chunk(tags[1:], 8) {
		messages = append(messages, flvTag{kind: aggregateTag, ms: group[0].ms, body: appendTags(nil, group)})
	}
	return messages
}

// withADTSChecksums returns a file as MPEG-TS in which each AAC frame's header has room for a CRC, as broadcasters'
// have. Decoders skip its value.
func withADTSChecksums(t *testing.T, file string) string {
	const headerSize = 7
	const crcSize = 2
	var checked bytes.Buffer
	rest := []byte(testkit.FFmpeg(t, "-i "+file+" -vn -c copy -f adts -"))
	for len(rest) > 0 {
		// The frame's length is 13 bits, of which the last is five bits from the end of these three bytes.
		lengthField := uint24(rest[3:])
		length := lengthField >> 5 & 0x1fff
		const protectionAbsent = 1
		checked.Write([]byte{rest[0], rest[1] &^ protectionAbsent, rest[2]})
		checked.Write(appendUint24(nil, lengthField+crcSize<<5))
		checked.Write([]byte{rest[6], 0, 0})
		checked.Write(rest[headerSize:length])
		rest = rest[length:]
	}
	sound := save(t, "checked.aac", checked.String())
	joined := filepath.Join(t.TempDir(), "checked.ts")
	testkit.FFmpeg(t, "-i "+file+" -i "+sound+" -map 0:v -map 1:a -c copy", joined)
	return joined
}
