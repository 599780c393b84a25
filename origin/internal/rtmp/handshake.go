package rtmp

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/url"
	"os"
	"strings"

	"reeltree/origin/internal/rtmp/chunk"
)

// maxEarly is how many messages from before the publish command are kept for after it.
const maxEarly = 64

var errNotPublishing = errors.New("this port only takes publishers; watch over HTTP")

// request is what an encoder has said up to its publish or play command.
type request struct {
	command
	address string          // from its connect command
	streams uint32          // how many message streams it has created
	early   []chunk.Message // all but commands: it may have sent metadata or sequence headers already
}

// Handshake reads from c up to the publish command. Its errors never hold what the encoder sent, which may be a key.
func Handshake(c net.Conn) (_ *Publisher, err error) {
	defer contain(&err)
	conn := newConn(c)
	link, err := openLink(conn)
	var r request
	if err == nil {
		r, err = readRequest(link)
	}
	if errors.Is(err, os.ErrDeadlineExceeded) {
		return nil, fmt.Errorf("no publish command within %s", handshakeTimeout)
	}
	if err != nil {
		return nil, err
	}
	if r.name == "play" {
		link.refuse(r.command, errNotPublishing)
		conn.awaitClose(refusalWait)
		return nil, errNotPublishing
	}
	target, err := r.target()
	if err != nil {
		return nil, err
	}
	return &Publisher{Target: target, conn: conn, link: link, request: r}, nil
}

func readRequest(l *link) (r request, err error) {
	for r.name != "publish" && r.name != "play" {
		m, err := l.next()
		if err != nil {
			return r, err
		}
		if !isCommand(m) {
			if len(r.early) < maxEarly {
				m.Body = bytes.Clone(m.Body)
				r.early = append(r.early, m)
			}
			continue
		}
		r.command = readCommand(m)
		switch r.name {
		case "connect":
			r.address = cmp.Or(r.object.Text("tcUrl"), r.object.Text("tcurl"), "rtmp://host/"+r.object.Text("app"))
			l.answerConnect(r.command)
		case "createStream":
			r.streams++
			l.answerCreateStream(r.command, r.streams)
		}
	}
	return r, nil
}

func (r request) target() (Target, error) {
	name, named := r.argument.(string)
	if r.address == "" || !named {
		return Target{}, errors.New("a publish command came with no name, or before the connect command")
	}
	if name != "" && name[0] != '?' {
		name = "/" + name
	}
	u, err := url.Parse(strings.Trim(r.address, "'") + name)
	if err != nil {
		return Target{}, errors.New("the URL is malformed")
	}
	return parseTarget(u), nil
}
