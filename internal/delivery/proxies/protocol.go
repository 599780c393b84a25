package proxies

import (
	"bufio"
	"errors"
	"io"
	"net"
	"slices"
	"sync"

	proxyproto "github.com/pires/go-proxyproto"
)

// MaxUnread is the most that ReadHeader takes from a connection beyond the header.
const MaxUnread = 4 << 10

var readers = sync.Pool{New: func() any { return bufio.NewReaderSize(nil, MaxUnread) }}

// ReadHeader reads the header of the PROXY protocol, version 1 or 2, if a connection begins with one. It returns the
// client that this names, or nil, and the bytes that it has taken beyond the header.
func ReadHeader(conn io.Reader) (client net.Addr, unread []byte, err error) {
	in := readers.Get().(*bufio.Reader)
	defer readers.Put(in)
	in.Reset(conn)
	defer in.Reset(nil)
	header, err := proxyproto.Read(in)
	if err != nil && !errors.Is(err, proxyproto.ErrNoProxyProtocol) {
		return nil, nil, err
	}
	unread, _ = in.Peek(in.Buffered()) // it cannot fail for what is buffered
	return clientIn(header), slices.Clone(unread), nil
}

// clientIn returns nil for a proxy's own connection, such as a health check.
func clientIn(header *proxyproto.Header) net.Addr {
	if header == nil || header.Command.IsLocal() {
		return nil
	}
	source, _, isTCP := header.TCPAddrs()
	if !isTCP {
		return nil
	}
	return source
}
