package front

import (
	"bufio"
	"bytes"
	"net"
	"slices"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/valyala/fasthttp"
	"golang.org/x/sys/unix"
)

const (
	// bufferSize holds the request of any player. Longer ones go to net/http, with their connection.
	bufferSize = 4 << 10

	// A connection that pauses for longer than busyGap waits on a new goroutine, whose stack has not grown.
	busyGap = 100 * time.Millisecond
)

// defaultLimit leaves descriptors for fetches from the parent, open files and ffmpeg.
func defaultLimit() int {
	var limit unix.Rlimit
	if unix.Getrlimit(unix.RLIMIT_NOFILE, &limit) != nil {
		return 768
	}
	const reserve, most = 2048, 500_000
	return int(min(limit.Cur-min(limit.Cur/4, reserve), most))
}

// conn is a connection between requests: it holds no buffer.
type conn struct {
	*net.TCPConn
	front  *Front
	raw    syscall.RawConn
	remote string

	work      *workspace // only while a request is being read or answered
	receive   func(fd uintptr) bool
	transmit  func(fd uintptr) bool
	last      time.Time // when it was last answered
	timeoutAt time.Time // when its read deadline was last moved
}

// workspace is what one request needs.
type workspace struct {
	in     [bufferSize]byte
	length int
	failed bool

	source bytes.Reader
	reader *bufio.Reader
	header fasthttp.RequestHeader

	sending
}

var workspaces = sync.Pool{New: func() any { return &workspace{reader: bufio.NewReaderSize(nil, bufferSize)} }}

func (f *Front) serve(tcp *net.TCPConn) {
	c := &conn{TCPConn: tcp, front: f, remote: tcp.RemoteAddr().String()}
	c.raw, _ = tcp.SyscallConn() // it fails only for a nil connection
	c.receive, c.transmit = c.tryReceive, c.tryTransmit
	_ = c.SetReadDeadline(time.Now().Add(HeaderTimeout))
	go c.run()
}

// tryReceive reads what has come. It takes a workspace only if something has.
func (c *conn) tryReceive(fd uintptr) bool {
	if c.work == nil {
		c.work = workspaces.Get().(*workspace)
	}
	w := c.work
	n, errno := receive(fd, w.in[w.length:])
	if errno == unix.EAGAIN {
		c.releaseIfEmpty()
		return false
	}
	w.length, w.failed = w.length+n, n == 0
	return true
}

func (c *conn) releaseIfEmpty() {
	if c.work != nil && c.work.length == 0 {
		workspaces.Put(c.work)
		c.work = nil
	}
}

var endOfHeader = []byte("\r\n\r\n")

// run answers requests until the connection ends, is lent, or moves to another goroutine.
func (c *conn) run() {
	for begun := false; ; {
		end := -1
		if c.work != nil {
			end = bytes.Index(c.work.in[:c.work.length], endOfHeader)
		}
		switch w := c.work; {
		case end >= 0:
			if begun = false; !c.answer(end + len(endOfHeader)) {
				return
			}
			continue
		case w != nil && (w.length == bufferSize || bytes.Contains(w.in[:w.length], []byte("\n\n")) || w.length > 0 && w.in[0] < 'A'):
			c.lend(0, nil) // it is long, or written by hand, or no HTTP at all
			return
		case w != nil && w.length > 0 && !begun:
			begun, c.timeoutAt = true, time.Time{}
			_ = c.SetReadDeadline(time.Now().Add(HeaderTimeout))
		}
		if err := c.raw.Read(c.receive); err != nil || c.work.failed {
			_ = c.front.hangUp(c.TCPConn)
			return
		}
	}
}

// answer deals with the request of the given length, and reports whether this goroutine is to go on.
func (c *conn) answer(length int) bool {
	w := c.work
	request, kind := w.parse(length)
	if kind == forGood {
		c.lend(0, nil)
		return false
	}
	var hit Hit
	var err error
	if request.Remote = c.remote; kind == plain {
		hit, err = c.front.handler(request)
	}
	if hit.Header == nil {
		c.lend(length, err)
		return false
	}
	now := time.Now()
	if !c.send(hit, now) {
		_ = c.front.hangUp(c.TCPConn)
		return false
	}
	w.length = copy(w.in[:], w.in[length:w.length])
	c.releaseIfEmpty()
	if now.Sub(c.timeoutAt) > time.Second {
		c.timeoutAt = time.Now()
		_ = c.SetReadDeadline(c.timeoutAt.Add(IdleTimeout))
	}
	busy := now.Sub(c.last) < busyGap
	if c.last = now; !busy {
		go c.run()
	}
	return busy
}

type requestKind int

const (
	plain   requestKind = iota
	special             // net/http answers it
	forGood             // net/http keeps the connection, since a body may follow or it is to be closed
)

var specialHeaders = []string{"Range", "If-Match"}

func (w *workspace) parse(length int) (Request, requestKind) {
	w.source.Reset(w.in[:length])
	w.reader.Reset(&w.source)
	h := &w.header
	if h.Read(w.reader) != nil || w.reader.Buffered() > 0 || !h.IsHTTP11() || h.ConnectionClose() || len(h.Host()) == 0 ||
		h.ContentLength() > 0 || h.ContentLength() == -1 || !h.IsGet() && !h.IsHead() && !h.IsOptions() {
		return Request{}, forGood
	}
	path, query, _ := strings.Cut(string(h.RequestURI()), "?")
	if !h.IsGet() || strings.IndexByte(path, '%') >= 0 || slices.ContainsFunc(specialHeaders, func(name string) bool { return len(h.Peek(name)) > 0 }) {
		return Request{}, special
	}
	return Request{Path: path, Query: query, Encodings: h.Peek("Accept-Encoding"), IfNoneMatch: h.Peek("If-None-Match")}, plain
}

// lend hands the connection to net/http: for a request of the given length, or with 0 for good.
func (c *conn) lend(length int, failure error) {
	w := c.work
	l := &loan{TCPConn: c.TCPConn, front: c.front, unread: slices.Clone(w.in[:w.length]), failure: failure}
	if length > 0 {
		rest := l.unread[length:]
		l.unread = l.unread[:length]
		l.giveBack = func(early []byte) {
			if next := slices.Concat(rest, early); len(next) > 0 {
				c.work = workspaces.Get().(*workspace)
				c.work.length = copy(c.work.in[:], next)
			}
			go c.resume()
		}
	}
	w.length = 0
	c.releaseIfEmpty()
	c.front.lend(l)
}

func (c *conn) resume() {
	c.timeoutAt = time.Now()
	_ = c.SetWriteDeadline(time.Time{})
	_ = c.SetReadDeadline(c.timeoutAt.Add(IdleTimeout))
	c.run()
}
