package rtmp

import (
	"errors"
	"net"
	"sync"
	"time"
)

const (
	// handshakeTimeout and handshakeBytes bound what a stranger can cost. Encoders need about 4 KB.
	handshakeTimeout = 10 * time.Second
	handshakeBytes   = 64 << 10

	// frameBytes bounds what may come between two frames. gortmplib allows one message 10 MiB.
	frameBytes = 12 << 20

	// silenceTimeout is how long an accepted publisher may send nothing.
	silenceTimeout = 4500 * time.Millisecond
	// frameTimeout is how long it may send only other things.
	frameTimeout = 30 * time.Second

	// caughtUp is how long a read must wait before we believe that the publisher has nothing queued for us.
	caughtUp = 5 * time.Millisecond
	// maxReplies is how many bytes of replies may be held back before they are sent all the same.
	maxReplies = 64 << 10
)

var errTooMuch = errors.New("too many bytes without a publish command or a frame")

// conn bounds what a publisher may do, and holds back our replies while it is ahead of us.
//
// An encoder that pushes a file closes its socket with megabytes still unsent. If an acknowledgement of ours is
// unread then, or arrives later, its kernel resets the connection and throws that tail away. So once a publisher is
// accepted, replies leave only while we are waiting for it, which is also the only time that it can be waiting for us.
type conn struct {
	net.Conn
	allowance int // bytes left until it is accepted, or until its next frame
	accepted  bool
	frameDue  time.Time

	mu      sync.Mutex
	replies []byte
}

func newConn(c net.Conn) *conn {
	_ = c.SetDeadline(time.Now().Add(handshakeTimeout)) // a failure shows at the next read
	return &conn{Conn: c, allowance: handshakeBytes}
}

func (c *conn) Read(b []byte) (int, error) {
	if c.allowance <= 0 {
		return 0, errTooMuch
	}
	if c.accepted {
		deadline := time.Now().Add(silenceTimeout)
		if c.frameDue.Before(deadline) {
			deadline = c.frameDue
		}
		_ = c.SetDeadline(deadline)
		c.mu.Lock()
		pending := len(c.replies) > 0
		c.mu.Unlock()
		if pending {
			flushIfWaiting := time.AfterFunc(caughtUp, c.flush)
			defer flushIfWaiting.Stop()
		}
	}
	n, err := c.Conn.Read(b[:min(len(b), c.allowance)])
	c.allowance -= n
	return n, err
}

// expectFrame renews what the publisher may use up before its next frame.
func (c *conn) expectFrame() {
	c.allowance = frameBytes
	c.frameDue = time.Now().Add(frameTimeout)
}

func (c *conn) Write(b []byte) (int, error) {
	if !c.accepted {
		return c.Conn.Write(b)
	}
	c.mu.Lock()
	full := len(c.replies) >= maxReplies
	c.replies = append(c.replies, b...)
	c.mu.Unlock()
	if full {
		c.flush()
	}
	return len(b), nil
}

// flush ignores failure: a publisher that has gone may have left us frames to read.
func (c *conn) flush() {
	c.mu.Lock()
	defer c.mu.Unlock()
	_, _ = c.Conn.Write(c.replies)
	c.replies = nil
}
