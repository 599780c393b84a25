// Package chunk is RTMP's chunk stream: it cuts messages into chunks, and puts them together again.
package chunk

import "encoding/binary"

// Type says what a message holds.
type Type uint8

// The types of message. Others are legal too.
const (
	SetChunkSize     Type = 1
	Abort            Type = 2
	Acknowledgement  Type = 3
	UserControl      Type = 4
	WindowSize       Type = 5
	SetPeerBandwidth Type = 6
	Audio            Type = 8
	Video            Type = 9
	DataAMF3         Type = 15
	SharedObjectAMF3 Type = 16
	CommandAMF3      Type = 17
	DataAMF0         Type = 18
	SharedObjectAMF0 Type = 19
	CommandAMF0      Type = 20
	Aggregate        Type = 22
)

// InitialSize is the size of chunks until their sender sets another.
const InitialSize = 128

// Message is one RTMP message.
type Message struct {
	Type   Type
	Stream uint32 // the message stream
	Time   uint32 // in milliseconds; it wraps
	Body   []byte
}

// The formats of a chunk's header. Each leaves out more, which is then as it was in the chunk stream's last header.
const (
	fullHeader  = 0
	sameStream  = 1
	sameLength  = 2
	sameAsLast  = 3
	formatShift = 6
)

// extendedTime in a header's three bytes of time says that the real value follows in four.
const extendedTime = 0xffffff

// Append appends a message as chunks of a size, on a chunk stream from 2 to 63.
func Append(b []byte, chunkStream byte, m Message, size int) []byte {
	b = append(b, fullHeader<<formatShift|chunkStream)
	b = appendUint24(b, min(m.Time, extendedTime))
	b = appendUint24(b, uint32(len(m.Body)))
	b = append(b, byte(m.Type))
	b = binary.LittleEndian.AppendUint32(b, m.Stream)
	rest := m.Body
	for {
		if m.Time >= extendedTime {
			b = binary.BigEndian.AppendUint32(b, m.Time)
		}
		n := min(size, len(rest))
		b = append(b, rest[:n]...)
		rest = rest[n:]
		if len(rest) == 0 {
			return b
		}
		b = append(b, sameAsLast<<formatShift|chunkStream)
	}
}

func appendUint24(b []byte, n uint32) []byte { return append(b, byte(n>>16), byte(n>>8), byte(n)) }

func uint24(b []byte) uint32 { return uint32(b[0])<<16 | uint32(b[1])<<8 | uint32(b[2]) }
