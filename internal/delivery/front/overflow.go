package front

import (
	"container/list"
	"context"
	"net"
	"net/http"
	"sync"

	"reeltree/internal/base/fault"
)

// maxOverflow bounds both the newcomers past the limit, and the children in the reserve.
const maxOverflow = 512

// ErrFull is the answer to a request for which there is no room.
var ErrFull = fault.Busy("this node has all the connections that it can take; try again, or try another")

// overflow is the connections past the limit. Only its request shows whether a newcomer is a viewer, a child or a
// health check, so each is heard. net/http serves them all, and its handler asks HasRoom and Reserve.
type overflow struct {
	size int

	mu        sync.Mutex
	extras    map[*net.TCPConn]*extra
	newcomers list.List // of *extra, oldest first
	reserved  int
}

// extra is a connection that came past the limit.
type extra struct {
	front *Front
	conn  *net.TCPConn

	// The overflow's lock guards these.
	waiting  *list.Element // while it is among the newcomers
	reserved bool
}

// enter counts a new connection. It returns nil for one within the limit.
func (f *Front) enter(c *net.TCPConn) *extra {
	if f.Connections() < f.Limit() {
		f.count.Add(1)
		return nil
	}
	o := &f.overflow
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.newcomers.Len() >= o.size {
		// A child or a check speaks at once. Turning the newest away would let silent connections keep those out.
		oldest := o.newcomers.Front().Value.(*extra)
		o.vacate(oldest)
		_ = oldest.conn.Close()
	}
	e := &extra{front: f, conn: c}
	e.waiting = o.newcomers.PushBack(e)
	o.extras[c] = e
	return e
}

// leave undoes enter.
func (f *Front) leave(c *net.TCPConn) {
	o := &f.overflow
	o.mu.Lock()
	defer o.mu.Unlock()
	e := o.extras[c]
	if e == nil {
		f.count.Add(-1)
		return
	}
	o.vacate(e)
	delete(o.extras, c)
}

// vacate frees the room that a connection has among the newcomers or in the reserve.
func (o *overflow) vacate(e *extra) {
	if e.waiting != nil {
		o.newcomers.Remove(e.waiting)
		e.waiting = nil
	}
	if e.reserved {
		o.reserved--
		e.reserved = false
	}
}

type extraKey struct{}

func withExtra(ctx context.Context, e *extra) context.Context {
	if e == nil {
		return ctx
	}
	return context.WithValue(ctx, extraKey{}, e)
}

// HasRoom reports whether a request's connection came within the limit.
func HasRoom(r *http.Request) bool { return r.Context().Value(extraKey{}) == nil }

// Reserve lets a connection for which there is no room stay all the same, and reports whether the reserve had a place.
func Reserve(r *http.Request) bool {
	e, isExtra := r.Context().Value(extraKey{}).(*extra)
	if !isExtra {
		return true
	}
	o := &e.front.overflow
	o.mu.Lock()
	defer o.mu.Unlock()
	if e.waiting != nil && o.reserved < o.size {
		o.vacate(e)
		o.reserved++
		e.reserved = true
	}
	return e.reserved
}
