package media

import (
	"bytes"
	"slices"
)

// Spliceable returns MPEG-TS that may follow another rendition's. Each rendition counts its packets for itself, and a
// demuxer takes a jump in the count for damage. So each track's first packet gets an empty one before it, which says
// that the count may jump (ISO 13818-1 §2.4.3.5).
func Spliceable(ts []byte) []byte {
	const startsUnit, hasField, mayJump = 0x40, 0x20, 0x80
	out := make([]byte, 0, len(ts)+2*PacketSize)
	var marked []int
	for packet := range slices.Chunk(ts, PacketSize) {
		if len(packet) == PacketSize && packet[1]&startsUnit != 0 {
			pid, payload := int(packet[1]&0x1f)<<8|int(packet[2]), packet[4:]
			if packet[3]&hasField != 0 {
				payload = payload[min(1+int(payload[0]), len(payload)):]
			}
			if bytes.HasPrefix(payload, []byte{0, 0, 1}) && !slices.Contains(marked, pid) { // a track, and no table
				marked = append(marked, pid)
				out = append(out, packet[0], packet[1]&0x1f, packet[2], hasField|(packet[3]-1)&0x0f, PacketSize-5, mayJump)
				out = append(out, bytes.Repeat([]byte{0xff}, PacketSize-6)...)
			}
		}
		out = append(out, packet...)
	}
	return out
}
