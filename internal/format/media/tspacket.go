package media

import "bytes"

// The header of an MPEG-TS packet (ISO/IEC 13818-1 §2.4.3.2).
const (
	packetHeaderSize = 4
	maxPayloadSize   = PacketSize - packetHeaderSize

	syncByte           = 0x47
	startsUnit         = 0x40 // in byte 1: a PES packet or a table begins in this packet
	pidHighMask        = 0x1f // in byte 1; byte 2 is the rest of the PID
	hasAdaptationField = 0x20 // in byte 3
	hasPayload         = 0x10 // in byte 3
	counterMask        = 0x0f // in byte 3: the count of the track's packets

	// The flags of an adaptation field (ISO/IEC 13818-1 §2.4.3.5).
	discontinuity = 0x80 // the count of packets may jump here
	randomAccess  = 0x40
)

// The ids in a PES header of the first audio and the first video stream.
const (
	audioStreamID = 0xc0
	videoStreamID = 0xe0
)

// Packet is one MPEG-TS packet, of PacketSize bytes. Its methods read only headers: a demuxer would copy every byte to
// learn the same.
type Packet []byte

// InSync reports whether the packet begins as every packet must.
func (p Packet) InSync() bool { return p[0] == syncByte }

// PID returns the number of the packet's track or table.
func (p Packet) PID() int { return int(p[1]&pidHighMask)<<8 | int(p[2]) }

// payload returns what follows the packet's header and adaptation field.
func (p Packet) payload() []byte {
	rest := p[packetHeaderSize:]
	if p[3]&hasAdaptationField != 0 {
		return rest[min(1+int(rest[0]), len(rest)):]
	}
	return rest
}

// newPacket returns a packet that goes on with a frame. flags are for its adaptation field, which fills whatever room
// the payload leaves. Its PID and its count are left at zero.
func newPacket(payload []byte, flags byte) Packet {
	const stuffing = 0xff
	p := Packet{syncByte, 0, 0, 0}
	if len(payload) > 0 {
		p[3] |= hasPayload
	}
	if room := maxPayloadSize - len(payload); room > 0 {
		p[3] |= hasAdaptationField
		field := append([]byte{byte(room - 1), flags}, bytes.Repeat([]byte{stuffing}, room)...)
		p = append(p, field[:room]...)
	}
	return append(p, payload...)
}

// FrameStart is what the first packet of a frame says of it. The times are Ticks.
type FrameStart struct {
	PTS, DTS int64
	Key      bool
}

// FrameStart reports false unless a frame with a timestamp begins in the packet.
func (p Packet) FrameStart() (start FrameStart, ok bool) {
	if p[1]&startsUnit == 0 {
		return start, false
	}
	if p[3]&hasAdaptationField != 0 {
		field := p[packetHeaderSize:]
		start.Key = field[0] > 0 && field[1]&randomAccess != 0
	}
	pes := p.payload()
	// A PES header has a start code, flags that say which times follow, and then those (ISO/IEC 13818-1 §2.4.3.6).
	const flagsAt, ptsAt, dtsAt, end = 7, 9, 14, 19
	const hasPTS, hasDTS = 0x80, 0x40
	if len(pes) < dtsAt || !bytes.HasPrefix(pes, startCode) || pes[flagsAt]&hasPTS == 0 {
		return start, false
	}
	start.PTS = readTimestamp(pes[ptsAt:])
	start.DTS = start.PTS
	if pes[flagsAt]&hasDTS != 0 && len(pes) >= end {
		start.DTS = readTimestamp(pes[dtsAt:])
	}
	return start, true
}

// readTimestamp reads 33 bits, which come in groups of 3, 15 and 15, each followed by a marker bit.
func readTimestamp(b []byte) int64 {
	high := int64(b[0] >> 1 & 7)
	middle := int64(b[1])<<7 | int64(b[2]>>1)
	low := int64(b[3])<<7 | int64(b[4]>>1)
	return high<<30 | middle<<15 | low
}
