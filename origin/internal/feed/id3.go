package feed

import (
	"bytes"
	"encoding/binary"
	"time"
)

// timestampOwner names the ID3 frame in which packed audio gives the time of its first sample (RFC 8216 §3.4).
const timestampOwner = "com.apple.streaming.transportStreamTimestamp\x00"

// stripID3 returns a segment without the ID3 tags at its beginning, and the time that they give, or 0.
func stripID3(segment []byte) (rest []byte, start time.Duration) {
	const headerSize, footerSize, hasFooter = 10, 10, 0x10
	for len(segment) >= headerSize && bytes.HasPrefix(segment, []byte("ID3")) {
		size := 0
		for _, b := range segment[6:headerSize] { // seven bits of each byte
			size = size<<7 | int(b&0x7f)
		}
		if segment[5]&hasFooter != 0 {
			size += footerSize
		}
		end := min(headerSize+size, len(segment))
		_, value, _ := bytes.Cut(segment[:end], []byte(timestampOwner))
		if len(value) >= 8 {
			ticks := binary.BigEndian.Uint64(value) & (1<<33 - 1)
			start = time.Duration(ticks) * time.Second / 90_000
		}
		segment = segment[end:]
	}
	return segment, start
}
