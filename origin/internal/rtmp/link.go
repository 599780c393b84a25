package rtmp

import (
	"crypto/cipher"
	"crypto/rc4"
	"encoding/binary"
	"io"

	"github.com/bluenviron/gortmplib/pkg/amf0"
	"github.com/bluenviron/gortmplib/pkg/handshake"

	"reeltree/origin/internal/rtmp/chunk"
)

const (
	// ourChunkSize is also the one that ffmpeg then sends in.
	ourChunkSize = 65536
	ourWindow    = 2_500_000

	// The chunk streams that we send on.
	controlChunks = 2
	commandChunks = 3
	statusChunks  = 5

	// The events of user control messages.
	pingRequest  = 6
	pingResponse = 7

	// handshakeSize is the length of each of the handshake's two blocks.
	handshakeSize = 1536
)

// link carries messages. It answers those that concern only the connection, and acknowledges what it receives.
type link struct {
	in        io.Reader
	out       io.Writer
	chunks    *chunk.Reader
	chunkSize int // of what we send

	window                 uint32 // the bytes after which the publisher wants an acknowledgement; 0 if it wants none
	received, acknowledged uint32
}

// openLink answers the handshake.
func openLink(c io.ReadWriter) (*link, error) {
	inKey, outKey, err := handshake.DoServer(c, false)
	if err != nil {
		return nil, err
	}
	l := &link{in: c, out: c, chunkSize: chunk.InitialSize, received: 1 + 2*handshakeSize}
	if inKey != nil {
		l.in = cipher.StreamReader{S: rtmpeCipher(inKey), R: c}
		l.out = cipher.StreamWriter{S: rtmpeCipher(outKey), W: c}
	}
	l.chunks = chunk.NewReader(l)
	return l, nil
}

// rtmpeCipher returns the cipher of RTMPE, which begins as if it had encrypted one block of the handshake.
func rtmpeCipher(key []byte) cipher.Stream {
	stream, _ := rc4.NewCipher(key) // it fails only for a key's length, which is fixed
	block := make([]byte, handshakeSize)
	stream.XORKeyStream(block, block)
	return stream
}

// Read is the chunk reader's input. It acknowledges first, since a publisher may wait for that in mid-message.
func (l *link) Read(b []byte) (int, error) {
	if l.window > 0 && l.received-l.acknowledged >= l.window {
		l.acknowledged = l.received
		l.control(chunk.Acknowledgement, l.received)
	}
	n, err := l.in.Read(b)
	l.received += uint32(n)
	return n, err
}

// next returns the next message that is not about the connection. Its body is valid until the next call.
func (l *link) next() (chunk.Message, error) {
	for {
		m, err := l.chunks.Read()
		if err != nil {
			return m, err
		}
		switch m.Type {
		case chunk.WindowSize:
			if len(m.Body) >= 4 {
				l.window = binary.BigEndian.Uint32(m.Body)
			}
		case chunk.UserControl:
			if len(m.Body) >= 6 && binary.BigEndian.Uint16(m.Body) == pingRequest {
				pong := append([]byte{0, pingResponse}, m.Body[2:6]...)
				l.send(controlChunks, chunk.Message{Type: chunk.UserControl, Body: pong})
			}
		case chunk.Acknowledgement, chunk.SetPeerBandwidth: // we never send enough for these to matter
		default:
			return m, nil
		}
	}
}

// send reports no failure. That of a connection shows when it is read, after all that the publisher has sent.
func (l *link) send(chunkStream byte, m chunk.Message) {
	_, _ = l.out.Write(chunk.Append(nil, chunkStream, m, l.chunkSize))
}

func (l *link) control(kind chunk.Type, value uint32, more ...byte) {
	body := append(binary.BigEndian.AppendUint32(nil, value), more...)
	l.send(controlChunks, chunk.Message{Type: kind, Body: body})
}

// sendSettings sends what comes before the answer to connect.
func (l *link) sendSettings() {
	const dynamicLimit = 2
	l.control(chunk.WindowSize, ourWindow)
	l.control(chunk.SetPeerBandwidth, ourWindow, dynamicLimit)
	l.control(chunk.SetChunkSize, ourChunkSize)
	l.chunkSize = ourChunkSize
}

func (l *link) sendCommand(chunkStream byte, stream uint32, values ...any) {
	body, _ := amf0.Data(values).Marshal() // it fails only for types that we do not send
	l.send(chunkStream, chunk.Message{Type: chunk.CommandAMF0, Stream: stream, Body: body})
}
