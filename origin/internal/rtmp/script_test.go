package rtmp

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"io"
	"log/slog"
	"net"
	"slices"
	"strings"
	"time"

	"github.com/bluenviron/gortmplib/pkg/amf0"
	"github.com/stretchr/testify/require"

	"reeltree/origin/internal/notice"
	"reeltree/origin/internal/rtmp/chunk"
	"reeltree/origin/internal/sound"
)

// scripted is a connection whose other end has sent all that it will.
type scripted struct {
	net.Conn
	sent    io.Reader
	replies bytes.Buffer
}

func (s *scripted) Read(b []byte) (int, error)     { return s.sent.Read(b) }
func (s *scripted) Write(b []byte) (int, error)    { return s.replies.Write(b) }
func (*scripted) Close() error                     { return nil }
func (*scripted) SetDeadline(time.Time) error      { return nil }
func (*scripted) SetReadDeadline(time.Time) error  { return nil }
func (*scripted) SetWriteDeadline(time.Time) error { return nil }

// unhex takes bytes in hexadecimal, with any spaces.
func unhex(text string) []byte {
	b, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		panic(err)
	}
	return b
}

func message(kind chunk.Type, at uint32, body string) chunk.Message {
	return chunk.Message{Type: kind, Stream: 1, Time: at, Body: unhex(body)}
}

func video(at uint32, body string) chunk.Message { return message(chunk.Video, at, body) }
func audio(at uint32, body string) chunk.Message { return message(chunk.Audio, at, body) }

func encoded(kind chunk.Type, stream uint32, values ...any) chunk.Message {
	body, err := amf0.Data(values).Marshal()
	if err != nil {
		panic(err)
	}
	return chunk.Message{Type: kind, Stream: stream, Body: body}
}

func call(stream uint32, name string, arguments ...any) chunk.Message {
	return encoded(chunk.CommandAMF0, stream, append([]any{name, 1.0}, arguments...)...)
}

func metadata(properties map[string]any) chunk.Message {
	var array amf0.ECMAArray
	for name, value := range properties {
		array = append(array, amf0.ObjectEntry{Key: name, Value: value})
	}
	return encoded(chunk.DataAMF0, 1, "@setDataFrame", "onMetaData", array)
}

// aggregate joins messages. Their times inside it are on a clock of their own.
func aggregate(parts ...chunk.Message) chunk.Message {
	m := chunk.Message{Type: chunk.Aggregate, Stream: 1, Time: parts[0].Time}
	for _, part := range parts {
		m.Body = binary.BigEndian.AppendUint32(m.Body, uint32(part.Type)<<24|uint32(len(part.Body)))
		m.Body = binary.BigEndian.AppendUint32(m.Body, (part.Time+5000)<<8|7)
		m.Body = append(append(m.Body, 0, 0, 0), part.Body...)
		m.Body = binary.BigEndian.AppendUint32(m.Body, uint32(11+len(part.Body)))
	}
	return m
}

func wire(messages ...chunk.Message) (b []byte) {
	for _, m := range messages {
		b = chunk.Append(b, 4, m, chunk.InitialSize)
	}
	return b
}

var (
	greeting = append([]byte{3}, make([]byte, 2*handshakeSize)...)
	opening  = []chunk.Message{
		call(0, "connect", amf0.Object{{Key: "tcUrl", Value: "rtmp://h/live"}}),
		call(0, "createStream", nil),
		call(1, "publish", nil, "s?key=k"),
	}
)

// outcome is what came of a connection.
type outcome struct {
	target  Target
	packets []sound.Packet
	err     error // nil after io.EOF
	log     string
}

// receive reads a connection to its end.
func receive(t require.TestingT, chunks []byte) (o outcome) {
	p, err := Handshake(&scripted{sent: bytes.NewReader(slices.Concat(greeting, chunks))})
	require.NoError(t, err)
	defer p.Close()
	var log strings.Builder
	require.NoError(t, p.Accept(notice.NewBoard(slog.New(slog.NewTextHandler(&log, nil)))))
	for {
		packet, err := p.ReadPacket()
		if err != nil {
			if !errors.Is(err, io.EOF) {
				o.err = err
			}
			o.target = p.Target
			o.log = log.String()
			return o
		}
		o.packets = append(o.packets, packet)
	}
}

func publish(t require.TestingT, messages ...chunk.Message) outcome {
	return receive(t, wire(slices.Concat(opening, messages)...))
}

// frames returns the packets that are no announcements.
func (o outcome) frames() []sound.Packet {
	return slices.DeleteFunc(slices.Clone(o.packets), func(p sound.Packet) bool { return p.Data == nil })
}
