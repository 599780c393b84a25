package front

import (
	"net"
	"sync"
)

// Share returns a listener for another port, whose connections count against the same limit. One past it is closed,
// since on a TLS port a refusal would cost a handshake.
func (f *Front) Share(l net.Listener) net.Listener { return shared{l, f} }

type shared struct {
	net.Listener
	front *Front
}

func (l shared) Accept() (net.Conn, error) {
	for {
		c, err := l.Listener.Accept()
		if err != nil {
			return nil, err
		}
		if l.front.Connections() < l.front.Limit() {
			l.front.count.Add(1)
			release := sync.OnceFunc(func() { l.front.count.Add(-1) })
			return &counted{Conn: c, release: release}, nil
		}
		_ = c.Close()
	}
}

type counted struct {
	net.Conn
	release func()
}

func (c *counted) Close() error {
	c.release()
	return c.Conn.Close()
}
