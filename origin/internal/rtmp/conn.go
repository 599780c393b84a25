package rtmp

import (
	"errors"
	"io"
	"net"
	"os"
	"sync/atomic"
	"time"
)

const (
	// handshakeTimeout and handshakeBytes bound what a stranger can cost. Encoders need about 4 KB.
	handshakeTimeout = 10 * time.Second
	handshakeBytes   = 64 << 10

	// frameBytes bounds what may come between two frames. The longest message has 16 MiB.
	frameBytes = 40 << 20

	// silenceTimeout is how long an accepted publisher may send nothing.
	silenceTimeout = 4500 * time.Millisecond
	// frameTimeout is how long it may send only other things.
	frameTimeout = 30 * time.Second
	// deadlineSlack is how much too long it may be given, so that the timer need not be set for each read.
	deadlineSlack = 100 * time.Millisecond

	// caughtUp is how long a read must wait before we believe that the publisher has nothing queued for us.
	caughtUp = 5 * time.Millisecond
	// maxReplies is how many bytes of replies may be held back before they are sent all the same.
	maxReplies = 64 << 10
	// replyTimeout is how long a publisher may keep us from writing. After that it gets no more replies.
	replyTimeout = time.Second

	// Once a publisher is told to finish, time spent waiting for it comes out of a credit, to which its media adds
	// half its own length. So a backlog is read to its end, even over a long link, and a live encoder soon runs out.
	firstCredit = 250 * time.Millisecond
	maxCredit   = time.Second
)

var errTooMuch = errors.New("too many bytes without a publish command or a frame")

// conn bounds what a publisher may do, and holds back our replies while it is ahead of us.
//
// An encoder that pushes a file closes its socket with megabytes still unsent. If an acknowledgement of ours is
// unread then, or arrives later, its kernel resets the connection and throws that tail away. So once a publisher is
// accepted, replies leave only while we are waiting for it, which is also the only time that it can be waiting for us.
type conn struct {
	socket    net.Conn
	allowance int // bytes left until it is accepted, or until its next frame
	accepted  bool
	frameDue  time.Time
	deadline  time.Time // of reads, as last set
	readErr   error     // once a read has failed, all do

	replies  []byte
	writeErr error

	finishing atomic.Bool
	credit    time.Duration
}

func newConn(socket net.Conn) *conn {
	_ = socket.SetDeadline(time.Now().Add(handshakeTimeout)) // a failure shows at the next read
	return &conn{socket: socket, allowance: handshakeBytes, credit: firstCredit}
}

func (c *conn) Read(b []byte) (n int, err error) {
	b = b[:min(len(b), c.allowance)]
	switch {
	case c.readErr != nil:
	case c.allowance == 0:
		c.readErr = errTooMuch
	case c.accepted:
		n, c.readErr = c.readAccepted(b)
	default:
		n, c.readErr = c.socket.Read(b)
	}
	c.allowance -= n
	return n, c.readErr
}

func timedOut(n int, err error) bool { return n == 0 && errors.Is(err, os.ErrDeadlineExceeded) }

func (c *conn) readAccepted(b []byte) (int, error) {
	now := time.Now()
	if now.After(c.frameDue) {
		return 0, os.ErrDeadlineExceeded
	}
	if len(c.replies) > 0 {
		n, err := c.readWithin(b, caughtUp)
		if !timedOut(n, err) {
			return n, err
		}
		c.flush()
	}
	if c.deadline.Sub(now) < silenceTimeout {
		c.setDeadline(now.Add(silenceTimeout + deadlineSlack))
	}
	// This test comes after the deadline is set, which may have undone the one with which finish wakes us.
	if !c.finishing.Load() {
		n, err := c.socket.Read(b)
		if !timedOut(n, err) {
			return n, err
		}
	}
	if c.finishing.Load() {
		return c.readOnCredit(b)
	}
	return c.readWithin(b, caughtUp) // it may be this process that stood still
}

func (c *conn) readOnCredit(b []byte) (int, error) {
	began := time.Now()
	n, err := c.readWithin(b, c.credit)
	if timedOut(n, err) {
		return 0, io.EOF
	}
	c.credit = max(c.credit-time.Since(began), caughtUp)
	return n, err
}

// readWithin looks once more when the time is up. On a busy machine it can be up before the socket has been tried.
func (c *conn) readWithin(b []byte, wait time.Duration) (int, error) {
	c.setDeadline(time.Now().Add(wait))
	n, err := c.socket.Read(b)
	if timedOut(n, err) {
		c.setDeadline(time.Now().Add(caughtUp))
		return c.socket.Read(b)
	}
	return n, err
}

func (c *conn) setDeadline(t time.Time) {
	c.deadline = t
	_ = c.socket.SetReadDeadline(t) // a failure shows at the next read
}

// expectFrame renews what the publisher may use up before its next frame.
func (c *conn) expectFrame() {
	c.allowance = frameBytes
	c.frameDue = time.Now().Add(frameTimeout)
}

// finish has reads end with io.EOF once the publisher has no backlog. It may be called from any goroutine.
func (c *conn) finish() {
	c.finishing.Store(true)
	_ = c.socket.SetReadDeadline(time.Now())
}

// earn adds to the credit for a length of media that has been read.
func (c *conn) earn(media time.Duration) {
	if c.finishing.Load() {
		c.credit = min(c.credit+media/2, maxCredit)
	}
}

func (c *conn) Write(b []byte) (int, error) {
	if !c.accepted {
		return c.socket.Write(b)
	}
	c.replies = append(c.replies, b...)
	if len(c.replies) >= maxReplies {
		c.flush()
	}
	return len(b), nil
}

// flush reports no failure: a publisher that has gone may have left us frames to read.
func (c *conn) flush() {
	if c.writeErr == nil && len(c.replies) > 0 {
		_ = c.socket.SetWriteDeadline(time.Now().Add(replyTimeout))
		_, c.writeErr = c.socket.Write(c.replies)
	}
	c.replies = nil
}

// awaitClose throws away what comes until the publisher closes its end, or the time is up.
func (c *conn) awaitClose(wait time.Duration) {
	c.setDeadline(time.Now().Add(wait))
	_, _ = io.CopyN(io.Discard, c.socket, frameBytes)
}
