package front

import (
	"errors"
	"io"
	"net"
	"net/http"
	"time"

	"reeltree/internal/delivery/proxies"
)

// peer is who is at the other end of a connection.
type peer struct {
	remote net.Addr
	unread []byte // what was taken from the socket to find that out
}

// identify returns a new connection's peer. For a trusted proxy it waits for the first bytes, which may name a client.
func (f *Front) identify(c *net.TCPConn) (peer, error) {
	remote := c.RemoteAddr()
	if !f.trusted.Has(remote.String()) {
		return peer{remote: remote}, nil
	}
	_ = c.SetReadDeadline(time.Now().Add(HeaderTimeout))
	client, unread, err := proxies.ReadHeader(c)
	_ = c.SetReadDeadline(time.Time{})
	if err != nil {
		f.complain(remote, err)
		return peer{remote: remote}, err
	}
	if client != nil {
		remote = client
	}
	return peer{remote: remote, unread: unread}, nil
}

// complain logs a bad header now and then, but not a connection that only ended or said nothing.
func (f *Front) complain(proxy net.Addr, err error) {
	_, isOfNetwork := errors.AsType[net.Error](err)
	if isOfNetwork || errors.Is(err, io.EOF) {
		return
	}
	f.complaints.Do(func() {
		f.log.Warn("a trusted proxy sent a bad PROXY header", "proxy", proxy.String(), "err", err)
	})
}

// Forwarded returns a handler that sees the client's address in RemoteAddr, where a trusted proxy gives it.
func (f *Front) Forwarded(next http.Handler) http.Handler {
	if len(f.trusted) == 0 {
		return next
	}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		forwarded := *r
		forwarded.RemoteAddr = f.trusted.Client(r.RemoteAddr, r.Header[proxies.ForwardedFor])
		next.ServeHTTP(w, &forwarded)
	})
}
