package media

import (
	"bytes"
	"slices"
)

// Spliceable returns MPEG-TS that may follow another rendition's. Each rendition counts its packets for itself, and a
// demuxer takes a jump in the count for damage. So each track's first packet gets an empty one before it, which says
// that the count may jump: the discontinuity_indicator of ISO/IEC 13818-1 §2.4.3.5.
func Spliceable(ts []byte) []byte {
	out := make([]byte, 0, len(ts)+2*PacketSize)
	var marked []int
	for packet := range slices.Chunk(ts, PacketSize) {
		if pesStart(packet) != nil && !slices.Contains(marked, packetPID(packet)) {
			marked = append(marked, packetPID(packet))
			out = appendDiscontinuity(out, packet)
		}
		out = append(out, packet...)
	}
	return out
}

// appendDiscontinuity appends a packet without payload, to go before next, that lets its track's count jump.
func appendDiscontinuity(out, next []byte) []byte {
	const (
		fieldLength            = PacketSize - packetHeaderSize - 1 // the adaptation field fills the packet
		discontinuityIndicator = 0x80
		stuffing               = 0xff
	)
	counter := (next[3] - 1) & counterMask
	out = append(out, next[0], next[1]&pidHighMask, next[2], hasAdaptationField|counter)
	out = append(out, fieldLength, discontinuityIndicator)
	return append(out, bytes.Repeat([]byte{stuffing}, fieldLength-1)...)
}
