package server

import (
	"context"
	"encoding/binary"
	"errors"
	"io"
	"net"
	"sync"
	"time"

	"reeltree/internal/base/lru"
)

const (
	// Past maxConnections, the one that has been quiet longest is closed (RFC 7766 §6.2.3). So those who hold
	// connections open cannot keep out a resolver that the rate limit has sent here.
	maxConnections = 1000
	idleTimeout    = 10 * time.Second
)

func (s *Server) serveTCP(ctx context.Context, l net.Listener) {
	var work sync.WaitGroup
	defer work.Wait()
	open := lru.New(maxConnections, func(c net.Conn, _ struct{}) { _ = c.Close() })
	defer open.Clear()
	for ctx.Err() == nil {
		c, err := l.Accept()
		if errors.Is(err, net.ErrClosed) {
			return
		} else if err != nil {
			time.Sleep(errorPause)
			continue
		}
		open.Put(c, struct{}{}, 1)
		work.Go(func() {
			defer open.Remove(c)
			defer c.Close()
			x := exchange{Server: s}
			for x.overTCP(c) == nil {
				open.Get(c) // marks it as the most recently used
			}
		})
	}
}

// overTCP answers the next query of a connection.
func (x *exchange) overTCP(c net.Conn) error {
	_ = c.SetDeadline(time.Now().Add(idleTimeout))
	var length uint16
	if err := binary.Read(c, binary.BigEndian, &length); err != nil {
		return err
	}
	packet := make([]byte, length)
	if _, err := io.ReadFull(c, packet); err != nil {
		return err
	}
	source := c.RemoteAddr().(*net.TCPAddr).AddrPort().Addr()
	reply := x.answer(nil, packet, source, false, time.Now())
	if reply == nil {
		return errors.New("not a query")
	}
	x.flush()
	framed := binary.BigEndian.AppendUint16(nil, uint16(len(reply)))
	_, err := c.Write(append(framed, reply...))
	return err
}
