// Package front is the fast path. It stands before net/http on a plain port and bounds the connections. On Linux it
// answers cache hits itself, with two or three system calls and no memory held between requests. For any other
// request it lends the connection to net/http, and gets it back afterwards.
package front

import (
	"cmp"
	"errors"
	"log/slog"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"reeltree/internal/delivery/proxies"
)

// The limits that net/http is given too. A response gets AnswerTimeout, and more if it is large: see Deadline.
const (
	HeaderTimeout = 10 * time.Second
	IdleTimeout   = 2 * time.Minute
	AnswerTimeout = 30 * time.Second
)

const (
	slowestViewer = 8 << 10 // bytes a second

	acceptPause = 10 * time.Millisecond
)

// Deadline returns when a response of the given size must have been sent.
func Deadline(size int64) time.Time {
	return time.Now().Add(AnswerTimeout + time.Duration(size/slowestViewer)*time.Second)
}

// Front is a listener for net/http. Accept returns only the connections that need it.
type Front struct {
	net.Listener
	Files

	limit    int64
	lent     chan net.Conn
	closed   chan struct{}
	close    func() error
	overflow overflow

	trusted    proxies.Trusted
	log        *slog.Logger
	complaints rate.Sometimes

	count   atomic.Int64
	serving sync.WaitGroup
	mu      sync.Mutex
	conns   map[*net.TCPConn]struct{} // nil once finished
}

// Options is what a front is made of.
type Options struct {
	// Limit bounds its connections and the files that they are being sent; 0 means as many as the process has
	// descriptors for.
	Limit   int
	Trusted proxies.Trusted
	Log     *slog.Logger
}

// New returns a front for a TCP listener.
func New(l net.Listener, o Options) *Front {
	f := &Front{
		Listener:   l,
		limit:      int64(cmp.Or(o.Limit, defaultLimit())),
		overflow:   overflow{size: overflowSize(), extras: map[*net.TCPConn]*extra{}},
		trusted:    o.Trusted,
		log:        o.Log,
		complaints: rate.Sometimes{Interval: time.Minute},
		lent:       make(chan net.Conn),
		closed:     make(chan struct{}),
		conns:      map[*net.TCPConn]struct{}{},
	}
	f.close = sync.OnceValue(func() error {
		close(f.closed)
		return l.Close()
	})
	return f
}

// Limit returns the most connections that it takes.
func (f *Front) Limit() int { return int(f.limit) }

// Connections returns how much of the limit is in use.
func (f *Front) Connections() int { return int(f.count.Load() + f.pinned.Load()) }

// Run accepts connections until Close, and offers their requests to handler.
func (f *Front) Run(handler Handler) {
	go f.sweep(f.closed)
	for {
		c, err := f.Listener.Accept()
		switch {
		case errors.Is(err, net.ErrClosed):
			return
		case err != nil: // out of descriptors, most likely
			time.Sleep(acceptPause)
		default:
			f.admit(c.(*net.TCPConn), handler)
		}
	}
}

func (f *Front) admit(c *net.TCPConn, handler Handler) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.conns == nil {
		_ = c.Close()
		return
	}
	f.conns[c] = struct{}{}
	f.serving.Add(1)
	go f.begin(c, f.enter(c), handler)
}

// begin serves a new connection. e is nil for one within the limit.
func (f *Front) begin(c *net.TCPConn, e *extra, handler Handler) {
	from, err := f.identify(c)
	switch {
	case err != nil:
		_ = f.hangUp(c)
	case e != nil:
		f.lend(&loan{TCPConn: c, front: f, remote: from.remote, unread: from.unread, extra: e})
	default:
		f.serve(c, from, handler)
	}
}

func (f *Front) hangUp(c *net.TCPConn) error {
	f.mu.Lock()
	delete(f.conns, c)
	f.mu.Unlock()
	f.leave(c)
	defer f.serving.Done()
	return c.Close()
}

// Accept returns the next connection that has a request for net/http.
func (f *Front) Accept() (net.Conn, error) {
	select {
	case c := <-f.lent:
		return c, nil
	case <-f.closed:
		return nil, net.ErrClosed
	}
}

func (f *Front) isClosed() bool {
	select {
	case <-f.closed:
		return true
	default:
		return false
	}
}

// Close closes the port.
func (f *Front) Close() error { return f.close() }

// Finish ends the connections once net/http has stopped: idle ones at once, and the rest by the deadline.
func (f *Front) Finish(deadline time.Time) {
	f.mu.Lock()
	conns := f.conns
	f.conns = nil
	f.mu.Unlock()
	for c := range conns {
		_ = c.CloseRead()
	}
	cutOff := time.AfterFunc(time.Until(deadline), func() {
		for c := range conns {
			_ = c.Close()
		}
	})
	defer cutOff.Stop()
	f.serving.Wait()
	f.closeOlderThan(time.Now())
}
