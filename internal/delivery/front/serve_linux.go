package front

import (
	"net"
	"slices"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// A connection that pauses for longer than busyGap waits on a new goroutine, whose stack has not grown.
const busyGap = 100 * time.Millisecond

// descriptors returns how many files the process may have open, and how many of those the default limit leaves spare:
// for the overflow, fetches from the parent, open files and ffmpeg.
func descriptors() (all, spare uint64) {
	var limit unix.Rlimit
	if unix.Getrlimit(unix.RLIMIT_NOFILE, &limit) != nil {
		limit.Cur = 1024
	}
	return limit.Cur, min(limit.Cur/4, 2048)
}

func defaultLimit() int {
	const most = 500_000
	all, spare := descriptors()
	return int(min(all-spare, most))
}

// overflowSize lets newcomers and the reserve each have a quarter of the spare descriptors.
func overflowSize() int {
	_, spare := descriptors()
	return min(max(1, int(spare/4)), maxOverflow)
}

// conn is a connection between requests: it holds no buffer.
type conn struct {
	*net.TCPConn
	front   *Front
	handler Handler
	raw     syscall.RawConn
	address net.Addr
	remote  string // address, as text
	proxied bool   // that is a trusted proxy's

	// receive and transmit are tryReceive and tryTransmit, bound once so that a request allocates nothing for them.
	receive  func(fd uintptr) bool
	transmit func(fd uintptr) bool

	work          *workspace // only while a request is being read or answered
	lastAnswered  time.Time
	deadlineMoved time.Time // when the read deadline was last set to IdleTimeout
}

func (f *Front) serve(tcp *net.TCPConn, from peer, handler Handler) {
	raw, _ := tcp.SyscallConn() // it fails only for a nil connection
	remote := from.remote.String()
	c := &conn{
		TCPConn: tcp,
		front:   f,
		handler: handler,
		raw:     raw,
		address: from.remote,
		remote:  remote,
		proxied: f.trusted.Has(remote),
	}
	c.receive = c.tryReceive
	c.transmit = c.tryTransmit
	c.putBack(from.unread)
	_ = c.SetReadDeadline(time.Now().Add(HeaderTimeout))
	c.run()
}

// putBack makes bytes that have been taken from the socket the beginning of the next request.
func (c *conn) putBack(unread []byte) {
	if len(unread) > 0 {
		c.work = workspaces.Get().(*workspace)
		c.work.length = copy(c.work.in[:], unread)
	}
}

// tryReceive reads what has come. It keeps a workspace only if something has.
func (c *conn) tryReceive(fd uintptr) bool {
	if c.work == nil {
		c.work = workspaces.Get().(*workspace)
	}
	w := c.work
	n, errno := receive(fd, w.in[w.length:], 0)
	if errno == unix.EAGAIN {
		c.releaseIfEmpty()
		return false
	}
	w.length += n
	w.ended = n == 0
	return true
}

func (c *conn) releaseIfEmpty() {
	if c.work != nil && c.work.length == 0 {
		workspaces.Put(c.work)
		c.work = nil
	}
}

// run answers requests until the connection ends, is lent, or moves to another goroutine.
func (c *conn) run() {
	timingHeader := false
	for {
		if w := c.work; w != nil {
			if length := w.requestLength(); length > 0 {
				timingHeader = false
				if !c.answer(length) {
					return
				}
				continue
			}
			if w.unreadable() {
				c.giveAway()
				return
			}
			if w.length > 0 && !timingHeader {
				timingHeader = true
				c.deadlineMoved = time.Time{}
				_ = c.SetReadDeadline(time.Now().Add(HeaderTimeout))
			}
		}
		if err := c.raw.Read(c.receive); err != nil || c.work.ended {
			_ = c.front.hangUp(c.TCPConn)
			return
		}
	}
}

// answer deals with the request of the given length, and reports whether this goroutine is to go on.
func (c *conn) answer(length int) bool {
	request, kind := c.work.parse(length)
	switch kind {
	case lastRequest:
		c.giveAway()
		return false
	case specialRequest:
		c.lendForOne(length, nil)
		return false
	}
	client := &clientContext{conn: c}
	request.Context = client
	request.Remote = c.remote
	if c.proxied {
		request.Remote = c.front.trusted.Client(c.remote, c.work.forwardedFor())
	}
	hit, handover := c.handler(request)
	client.stopWatching()
	if handover != nil && client.Err() != nil {
		handover.Release() // nobody is left to answer
		_ = c.front.hangUp(c.TCPConn)
		return false
	}
	if handover != nil {
		c.lendForOne(length, &begunRequest{Handover: handover, cancel: client.end})
		return false
	}
	defer client.end()
	if hit.Header == nil {
		c.lendForOne(length, nil)
		return false
	}
	now := time.Now()
	if !c.send(hit, now) {
		_ = c.front.hangUp(c.TCPConn)
		return false
	}
	return c.awaitNext(length, now)
}

// awaitNext puts an answered request behind it, and reports whether this goroutine is to wait for the next.
func (c *conn) awaitNext(answered int, now time.Time) bool {
	w := c.work
	w.length = copy(w.in[:], w.in[answered:w.length])
	c.releaseIfEmpty()
	if now.Sub(c.deadlineMoved) > time.Second {
		c.startIdleTimeout()
	}
	busy := now.Sub(c.lastAnswered) < busyGap
	c.lastAnswered = now
	if !busy {
		go c.run()
	}
	return busy
}

func (c *conn) startIdleTimeout() {
	c.deadlineMoved = time.Now()
	_ = c.SetReadDeadline(c.deadlineMoved.Add(IdleTimeout))
}

// takeUnread empties the workspace, and returns what was in it.
func (c *conn) takeUnread() []byte {
	unread := slices.Clone(c.work.in[:c.work.length])
	c.work.length = 0
	c.releaseIfEmpty()
	return unread
}

// giveAway hands the connection to net/http, which keeps it.
func (c *conn) giveAway() {
	c.front.lend(&loan{TCPConn: c.TCPConn, front: c.front, remote: c.address, unread: c.takeUnread()})
}

// lendForOne hands the connection to net/http for the request of the given length. begun may be nil.
func (c *conn) lendForOne(length int, begun *begunRequest) {
	unread := c.takeUnread()
	l := &loan{
		TCPConn:  c.TCPConn,
		front:    c.front,
		remote:   c.address,
		unread:   unread[:length],
		giveBack: func(early []byte) { go c.resume(slices.Concat(unread[length:], early)) },
	}
	l.begun.Store(begun)
	c.front.lend(l)
}

// resume takes the connection back from net/http, with what has come of the next requests.
func (c *conn) resume(next []byte) {
	c.putBack(next)
	_ = c.SetWriteDeadline(time.Time{})
	c.startIdleTimeout()
	c.run()
}
