package front

import (
	"context"
	"crypto/tls"
	"net"
	"net/http"
	"sync"
)

// Share returns a listener for a TLS port, whose connections have the same limit and trusted proxies. It sets the hook
// by which the port's server tells HasRoom and Reserve of them.
func (f *Front) Share(l net.Listener, s *http.Server) net.Listener {
	s.ConnContext = func(ctx context.Context, c net.Conn) context.Context {
		return withExtra(ctx, c.(*tls.Conn).NetConn().(*sharedConn).extra)
	}
	return shared{Listener: l, front: f}
}

type shared struct {
	net.Listener
	front *Front
}

func (l shared) Accept() (net.Conn, error) {
	c, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	tcp := c.(*net.TCPConn)
	return &sharedConn{Conn: tcp, front: l.front, extra: l.front.enter(tcp)}, nil
}

// sharedConn finds its peer when it is first used, so that a slow proxy does not hold up Accept. net/http asks for the
// address before it sets any deadline.
type sharedConn struct {
	net.Conn
	front *Front
	extra *extra // nil if it came within the limit

	identifying sync.Once
	peer        peer
	err         error
	leaving     sync.Once
}

func (c *sharedConn) identify() {
	c.identifying.Do(func() { c.peer, c.err = c.front.identify(c.Conn.(*net.TCPConn)) })
}

func (c *sharedConn) RemoteAddr() net.Addr {
	c.identify()
	return c.peer.remote
}

func (c *sharedConn) Read(b []byte) (int, error) {
	c.identify()
	if c.err != nil {
		return 0, c.err
	}
	if len(c.peer.unread) == 0 {
		c.peer.unread = nil
		return c.Conn.Read(b)
	}
	n := copy(b, c.peer.unread)
	c.peer.unread = c.peer.unread[n:]
	return n, nil
}

func (c *sharedConn) Close() error {
	c.leaving.Do(func() { c.front.leave(c.Conn.(*net.TCPConn)) })
	return c.Conn.Close()
}
