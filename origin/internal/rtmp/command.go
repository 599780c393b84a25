package rtmp

import (
	"bytes"

	"github.com/bluenviron/gortmplib/pkg/amf0"

	"reeltree/origin/internal/rtmp/amf"
	"reeltree/origin/internal/rtmp/chunk"
)

// command is a call from the publisher. What is missing or unreadable in it is zero.
type command struct {
	stream      uint32
	name        string
	transaction float64
	object      amf.Object
	argument    any // the first
}

func isCommand(m chunk.Message) bool {
	return m.Type == chunk.CommandAMF0 || m.Type == chunk.CommandAMF3
}

// values returns a reader of a command or data message. Those of AMF3 begin with a zero, and go on as AMF0 does.
func values(m chunk.Message) *amf.Reader {
	if m.Type == chunk.CommandAMF3 || m.Type == chunk.DataAMF3 {
		return amf.NewReader(bytes.TrimPrefix(m.Body, []byte{0}))
	}
	return amf.NewReader(m.Body)
}

func readCommand(m chunk.Message) command {
	r := values(m)
	c := command{stream: m.Stream}
	c.name, _ = r.Next().(string)
	c.transaction, _ = r.Next().(float64)
	c.object, _ = r.Next().(amf.Object)
	c.argument = r.Next()
	return c
}

// ends reports whether the command closes a message stream. Encoders that have only one often name it wrongly or not at
// all, so only a command that clearly means another does not.
func (c command) ends(stream uint32) bool {
	named := c.stream
	switch c.name {
	case "closeStream":
	case "deleteStream":
		id, _ := c.argument.(float64)
		named = uint32(id)
	default:
		return false
	}
	return named == stream || named == 0 || stream == 0
}

func status(level, code, description string) amf0.Object {
	return amf0.Object{
		{Key: "level", Value: level},
		{Key: "code", Value: code},
		{Key: "description", Value: description},
	}
}

func (l *link) answerConnect(c command) {
	l.sendSettings()
	server := amf0.Object{
		{Key: "fmsVer", Value: "LNX 9,0,124,2"},
		{Key: "capabilities", Value: 31.0},
	}
	success := status("status", "NetConnection.Connect.Success", "Connection succeeded.")
	success = append(success, amf0.ObjectEntry{Key: "objectEncoding", Value: 0.0})
	l.sendCommand(commandChunks, 0, "_result", c.transaction, server, success)
}

func (l *link) answerCreateStream(c command, id uint32) {
	l.sendCommand(commandChunks, 0, "_result", c.transaction, nil, float64(id))
}

func (l *link) acceptPublish(c command) {
	start := status("status", "NetStream.Publish.Start", "publish start")
	l.sendCommand(statusChunks, max(c.stream, 1), "onStatus", c.transaction, nil, start)
}

// refuse gives the reason in the form that ffmpeg and OBS show to their users.
func (l *link) refuse(c command, why error) {
	rejected := status("error", "NetStream.Publish.Rejected", why.Error())
	l.sendCommand(statusChunks, max(c.stream, 1), "onStatus", 0.0, nil, rejected)
}
