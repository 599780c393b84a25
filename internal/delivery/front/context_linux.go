package front

import (
	"context"
	"sync"
	"time"

	"golang.org/x/sys/unix"
)

// hangUpGrace is how long a request goes on after its client has closed its sending side. Until something is sent, a
// client that has left looks the same as one that has only finished asking, as "nc -N" does.
const hangUpGrace = 2 * time.Second

// clientContext is the context of a request on the fast path. Noticing a hang-up takes a goroutine that reads the
// socket, and a hit never waits, so that goroutine starts only when something first calls Done.
type clientContext struct {
	conn *conn

	mu       sync.Mutex
	done     chan struct{} // made by the first call of Done
	err      error
	returned bool          // the Handler has returned, so the socket is another's to read
	unwatch  chan struct{} // closed to end the watching goroutine; nil if none began
	watched  chan struct{} // closed when it has ended
}

func (*clientContext) Deadline() (time.Time, bool) { return time.Time{}, false }
func (*clientContext) Value(any) any               { return nil }

func (c *clientContext) Err() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.err
}

func (c *clientContext) Done() <-chan struct{} {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.done != nil {
		return c.done
	}
	c.done = make(chan struct{})
	switch {
	case c.err != nil:
		close(c.done)
	case !c.returned:
		c.unwatch = make(chan struct{})
		c.watched = make(chan struct{})
		_ = c.conn.SetReadDeadline(time.Time{})
		go c.watch()
	}
	return c.done
}

func (c *clientContext) end() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.err != nil {
		return
	}
	c.err = context.Canceled
	if c.done != nil {
		close(c.done)
	}
}

// watch ends the context if the client hangs up. It reads nothing: a byte that comes is the next request's.
func (c *clientContext) watch() {
	defer close(c.watched)
	hungUp := false
	_ = c.conn.raw.Read(func(fd uintptr) bool {
		var next [1]byte
		n, errno := receive(fd, next[:], unix.MSG_PEEK)
		if errno == unix.EAGAIN {
			return false
		}
		hungUp = n == 0
		return true
	})
	// A front that is finishing shuts the reading side itself, and still lets requests under way be answered.
	if !hungUp || c.conn.front.isClosed() {
		return
	}
	select {
	case <-time.After(hangUpGrace):
		c.end()
	case <-c.unwatch:
	}
}

// stopWatching returns once the socket is free to be read again. It is called when the Handler has returned.
func (c *clientContext) stopWatching() {
	c.mu.Lock()
	c.returned = true
	watched := c.watched
	c.mu.Unlock()
	if watched == nil {
		return
	}
	close(c.unwatch)
	_ = c.conn.SetReadDeadline(time.Unix(1, 0)) // a deadline in the past interrupts the read
	<-watched
	c.conn.startIdleTimeout()
}
