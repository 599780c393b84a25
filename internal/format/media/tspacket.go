package media

import "bytes"

// The header of an MPEG-TS packet (ISO/IEC 13818-1 §2.4.3.2).
const (
	packetHeaderSize = 4

	startsUnit         = 0x40 // in byte 1: a PES packet or a table begins in this packet
	pidHighMask        = 0x1f // in byte 1; byte 2 is the rest of the PID
	hasAdaptationField = 0x20 // in byte 3
	counterMask        = 0x0f // in byte 3: the count of the track's packets
)

// The ids in a PES header of the first audio and the first video stream.
const (
	audioStreamID = 0xc0
	videoStreamID = 0xe0
)

func packetPID(packet []byte) int { return int(packet[1]&pidHighMask)<<8 | int(packet[2]) }

// pesStart returns the payload of a whole packet in which a PES packet of audio or video begins, and otherwise nil.
func pesStart(packet []byte) []byte {
	if len(packet) < PacketSize || packet[1]&startsUnit == 0 {
		return nil
	}
	payload := packet[packetHeaderSize:]
	if packet[3]&hasAdaptationField != 0 {
		fieldSize := 1 + int(payload[0])
		payload = payload[min(fieldSize, len(payload)):]
	}
	if !bytes.HasPrefix(payload, []byte{0, 0, 1}) {
		return nil // a table, which has no start code
	}
	return payload
}

// pictureTime returns the presentation time in a PES header, and false if it has none or is not of video.
func pictureTime(pes []byte) (ticks int64, ok bool) {
	const ptsStart, ptsEnd = 9, 14
	if len(pes) < ptsEnd {
		return 0, false
	}
	isVideo := pes[3]&0xf0 == videoStreamID
	hasPTS := pes[7]&0x80 != 0
	if !isVideo || !hasPTS {
		return 0, false
	}
	// The 33 bits come in groups of 3, 15 and 15, each followed by a marker bit (ISO/IEC 13818-1 §2.4.3.6).
	pts := pes[ptsStart:ptsEnd]
	high := int64(pts[0] >> 1 & 7)
	middle := int64(pts[1])<<7 | int64(pts[2]>>1)
	low := int64(pts[3])<<7 | int64(pts[4]>>1)
	return high<<30 | middle<<15 | low, true
}
