// Package rtmp reads frames from an encoder's RTMP connection.
package rtmp

import (
	"errors"
	"fmt"
	"io"
	"net"
	"net/url"
	"os"
	"strings"
	"syscall"
	"time"

	"reeltree/internal/format/media"
	"reeltree/origin/internal/notice"

	"github.com/bluenviron/gortmplib"
	"github.com/bluenviron/gortmplib/pkg/amf0"
	"github.com/bluenviron/gortmplib/pkg/message"
)

// Publisher is an encoder that has asked to publish. It is a session.Publisher.
type Publisher struct {
	Target

	conn    *conn
	rtmp    *gortmplib.ServerConn
	decoder decoder
}

// Handshake reads from c up to the publish command. Its errors never hold what the encoder sent, which may be a key.
func Handshake(c net.Conn) (p *Publisher, err error) {
	defer contain(&err)
	p = &Publisher{conn: newConn(c)}
	p.rtmp = &gortmplib.ServerConn{RW: p.conn}
	if err = p.rtmp.Initialize(); err == nil {
		err = p.rtmp.AcceptConn()
	}
	_, badURL := errors.AsType[*url.Error](err)
	switch {
	case badURL:
		return nil, errors.New("the URL is malformed")
	case errors.Is(err, os.ErrDeadlineExceeded):
		return nil, fmt.Errorf("no publish command within %s", handshakeTimeout)
	case errors.Is(err, io.EOF):
		return nil, io.EOF
	case err != nil:
		cause, _, _ := strings.Cut(err.Error(), ":") // gortmplib goes on to quote the command
		return nil, errors.New(cause)
	case !p.rtmp.Publish:
		err = errors.New("this port only takes publishers; watch over HTTP")
		p.Refuse(err)
		return nil, err
	}
	p.Target = parseTarget(p.rtmp.URL)
	return p, nil
}

// contain turns a panic in a parser into an error, so that malformed input costs only its connection.
func contain(err *error) {
	if p := recover(); p != nil {
		*err = fmt.Errorf("malformed RTMP: %v", p)
	}
}

// Accept tells the encoder to begin.
func (p *Publisher) Accept(*notice.Board) error {
	_ = p.conn.SetDeadline(time.Now().Add(silenceTimeout)) // it may have waited for another to finish
	err := p.rtmp.AcceptAction()
	p.conn.accepted = true
	return err
}

// Refuse tells the encoder why it is turned away or cut off, in the form that ffmpeg and OBS show to their users.
func (p *Publisher) Refuse(why error) {
	const grace = time.Second
	_ = p.conn.SetDeadline(time.Now().Add(grace))
	_ = p.rtmp.Write(&message.CommandAMF0{
		ChunkStreamID:   5,
		MessageStreamID: 0x1000000,
		Name:            "onStatus",
		Arguments: []any{nil, amf0.Object{
			{Key: "level", Value: "error"},
			{Key: "code", Value: "NetStream.Publish.Rejected"},
			{Key: "description", Value: why.Error()},
		}},
	})
	p.conn.flush()
	// Closing with its frames unread would reset the connection before it has seen the reason.
	_, _ = io.CopyN(io.Discard, p.conn.Conn, 16<<20)
}

// HangUp closes the connection.
func (p *Publisher) HangUp() { _ = p.conn.Close() }

// ReadFrame returns the next frame, or io.EOF once the encoder has finished.
func (p *Publisher) ReadFrame() (f media.Frame, err error) {
	defer contain(&err)
	p.conn.expectFrame()
	for f.Codec == 0 && err == nil {
		var msg message.Message
		if msg, err = p.rtmp.Read(); err != nil {
			return f, explain(err)
		}
		f, err = p.decoder.decode(msg)
	}
	return f, err
}

func explain(err error) error {
	switch {
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF), errors.Is(err, syscall.ECONNRESET):
		return io.EOF
	case errors.Is(err, os.ErrDeadlineExceeded):
		return fmt.Errorf("the encoder sent nothing for %s, or no frame for %s", silenceTimeout, frameTimeout)
	}
	return nameCodec(err)
}
