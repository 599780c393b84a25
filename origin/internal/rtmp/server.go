package rtmp

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"net"
	"sync"
	"time"

	"reeltree/origin/internal/session"
)

// acceptPause keeps a failing accept, as when descriptors have run out, from spinning.
const acceptPause = 100 * time.Millisecond

// Server takes encoders' connections through the handshake, and hands them to sessions.
type Server struct {
	sessions *session.Manager
	log      *slog.Logger
	lobby    lobby
}

// NewServer returns a server. It may serve several ports, which then share the bound on handshakes.
func NewServer(sessions *session.Manager, log *slog.Logger) *Server {
	return &Server{sessions: sessions, log: log}
}

// Serve serves a port until ctx ends and every publisher's last segment is recorded.
func (s *Server) Serve(ctx context.Context, l net.Listener) {
	context.AfterFunc(ctx, func() { _ = l.Close() })
	var publishers sync.WaitGroup
	defer publishers.Wait()
	for {
		conn, err := l.Accept()
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil {
			s.log.Warn("could not accept an RTMP connection", "err", err)
			time.Sleep(acceptPause)
			continue
		}
		s.lobby.enter(conn)
		publishers.Go(func() { s.serveConn(ctx, conn) })
	}
}

func (s *Server) serveConn(ctx context.Context, conn net.Conn) {
	defer conn.Close()
	cancelClose := context.AfterFunc(ctx, func() { _ = conn.Close() })
	from := conn.RemoteAddr().String()

	p, err := Handshake(conn)
	s.lobby.leave(conn)
	cancelClose() // from here on, the session decides when it ends
	if err != nil {
		expected := errors.Is(err, io.EOF) || ctx.Err() != nil // health checks connect and leave
		if !expected && s.lobby.worthLogging() {
			s.log.Warn("RTMP handshake failed", "from", from, "err", err)
		}
		return
	}
	defer p.Close()
	s.sessions.Serve(ctx, session.Request{Name: p.Name, Key: p.Key, From: from}, p)
}
