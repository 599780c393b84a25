package front

import (
	"context"
	"io"
	"net"
	"net/http"
	"sync"
	"sync/atomic"
)

// loan is a connection as net/http has it: for one request, or until it closes.
type loan struct {
	*net.TCPConn
	front  *Front
	remote net.Addr
	extra  *extra // nil if it came within the limit
	unread []byte // what the front has already taken from the socket

	// begun is the Handler's work on the request, until net/http's handler takes it.
	begun atomic.Pointer[begunRequest]

	// giveBack, if set, makes this a loan for the one request in unread. It is handed what came after that.
	giveBack func(early []byte)
	early    []byte // the beginning of the next request
	answered atomic.Bool
	closing  sync.Once
}

func (f *Front) lend(l *loan) {
	select {
	case f.lent <- l:
	case <-f.closed:
		_ = l.Close()
	}
}

func (l *loan) RemoteAddr() net.Addr { return l.remote }

func (l *loan) Read(b []byte) (int, error) {
	if len(l.unread) > 0 {
		n := copy(b, l.unread)
		l.unread = l.unread[n:]
		return n, nil
	}
	if l.giveBack == nil {
		return l.TCPConn.Read(b)
	}
	if l.answered.Load() {
		return 0, io.EOF // net/http then calls Close, and that returns the connection to the front
	}
	// While a handler runs, net/http reads one byte to notice a hang-up. A byte that does come is the next request's.
	n, err := l.TCPConn.Read(b)
	l.early = append(l.early, b[:n]...)
	return 0, err
}

// WriteTo hides the socket's own, which would skip what is unread.
func (l *loan) WriteTo(w io.Writer) (int64, error) { return io.Copy(w, struct{ io.Reader }{l}) }

func (l *loan) Close() (err error) {
	l.closing.Do(func() {
		if untaken := l.begun.Swap(nil); untaken != nil {
			untaken.cancel()
			untaken.Release()
		}
		if l.giveBack != nil && l.answered.Load() {
			l.giveBack(l.early)
		} else {
			err = l.front.hangUp(l.TCPConn)
		}
	})
	return err
}

// Attach sets the hooks by which a server that accepts from the front gives connections back.
func Attach(s *http.Server) {
	s.ConnState = func(c net.Conn, state http.ConnState) {
		if state == http.StateIdle {
			c.(*loan).answered.Store(true)
		}
	}
	s.ConnContext = func(ctx context.Context, c net.Conn) context.Context {
		return context.WithValue(withExtra(ctx, c.(*loan).extra), loanKey{}, c)
	}
}

type loanKey struct{}

// begunRequest is a Handover, and the way to end the context that it was looked up with.
type begunRequest struct {
	Handover
	cancel context.CancelFunc
}

// TakeHandover returns what the Handler found for a request, or nil. The caller must release it. From here on, the
// context that the Handler was given ends when the request's does.
func TakeHandover(r *http.Request) Handover {
	l, lent := r.Context().Value(loanKey{}).(*loan)
	if !lent {
		return nil
	}
	begun := l.begun.Swap(nil)
	if begun == nil {
		return nil
	}
	context.AfterFunc(r.Context(), begun.cancel)
	return begun.Handover
}
