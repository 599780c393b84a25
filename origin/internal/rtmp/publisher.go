// Package rtmp reads frames from an encoder's RTMP connection.
package rtmp

import (
	"errors"
	"fmt"
	"io"
	"os"
	"syscall"
	"time"

	"reeltree/origin/internal/notice"
	"reeltree/origin/internal/sound"
)

const (
	// refusalWait is how long an encoder has to read why it is refused. Closing with its frames unread would reset the
	// connection before it has.
	refusalWait = time.Second
	// goodbyeWait is how long an encoder that has closed its stream has to close the connection. If we are first,
	// GStreamer's rtmp2sink takes that for a failure.
	goodbyeWait = 5 * time.Second
)

// Publisher is an encoder that has asked to publish. It is a session.Publisher.
type Publisher struct {
	Target

	conn    *conn
	link    *link
	request request

	receiver *receiver // nil until it is accepted
}

// contain turns a panic in a parser into an error, so that malformed input costs only its connection.
func contain(err *error) {
	if p := recover(); p != nil {
		*err = fmt.Errorf("malformed RTMP: %v", p)
	}
}

// Accept tells the encoder to begin.
func (p *Publisher) Accept(notices *notice.Board) error {
	p.conn.accepted = true
	p.link.acceptPublish(p.request.command)
	p.conn.flush()
	p.receiver = newReceiver(p.conn, p.link, p.request, notices)
	return nil
}

// Refuse tells the encoder why it is turned away or cut off.
func (p *Publisher) Refuse(why error) {
	_ = p.conn.socket.SetWriteDeadline(time.Now().Add(replyTimeout)) // it may have waited for another to finish
	p.link.refuse(p.request.command, why)
	p.conn.flush()
	p.conn.awaitClose(refusalWait)
}

// Finish has ReadPacket return io.EOF after what the encoder has already sent.
func (p *Publisher) Finish() { p.conn.finish() }

// HangUp closes the connection.
func (p *Publisher) HangUp() { _ = p.conn.socket.Close() }

// Close is HangUp for when nothing reads any more. It lets an encoder that has closed its stream go first.
func (p *Publisher) Close() {
	if p.conn.accepted && p.receiver.saidGoodbye {
		p.conn.awaitClose(goodbyeWait)
	}
	p.HangUp()
}

// ReadPacket returns the next frame or announcement, or io.EOF once the encoder has finished.
func (p *Publisher) ReadPacket() (packet sound.Packet, err error) {
	defer contain(&err)
	packet, err = p.receiver.readPacket()
	switch {
	case err == nil:
		return packet, nil
	case errors.Is(err, io.ErrUnexpectedEOF), errors.Is(err, syscall.ECONNRESET): // only the socket gives these
		return packet, io.EOF
	case errors.Is(err, os.ErrDeadlineExceeded):
		return packet, fmt.Errorf("the encoder sent nothing for %s, or no frame for %s", silenceTimeout, frameTimeout)
	}
	return packet, err
}
