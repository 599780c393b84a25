// Package server carries a zone's queries and answers over UDP and TCP.
package server

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"net"
	"runtime"
	"sync"
	"sync/atomic"

	"reeltree/dnslb/internal/zone"
)

const (
	// receiveBuffer holds a burst of some thousands of queries, if the system allows that much.
	receiveBuffer = 4 << 20
	// maxReaders is as many as one socket keeps busy.
	maxReaders = 4
)

// Options is what a server is made of.
type Options struct {
	Zone      *zone.Zone
	RateLimit int       // UDP answers a second to one network; 0 means no limit
	Queries   io.Writer // if set, gets a line for each address query that is answered
	Log       *slog.Logger
}

// Server serves one port.
type Server struct {
	Options
	sockets []socketPair
	limiter *limiter

	// Answers counts by response code, and Limited those that the rate limit dropped or cut short.
	Answers   [32]atomic.Uint64
	Limited   atomic.Uint64
	logFailed atomic.Bool
}

// Listen opens the port for both protocols.
func Listen(addr string, o Options) (*Server, error) {
	sockets, err := openSockets(addr, o.Log)
	if err != nil {
		return nil, err
	}
	return &Server{Options: o, sockets: sockets, limiter: newLimiter(o.RateLimit)}, nil
}

// Addr returns the address that it listens on, or the first of them.
func (s *Server) Addr() *net.TCPAddr { return s.sockets[0].addr() }

// Close closes the port.
func (s *Server) Close() error { return closeAll(s.sockets) }

// Run serves until ctx ends.
func (s *Server) Run(ctx context.Context) error {
	var work sync.WaitGroup
	defer work.Wait()
	for _, pair := range s.sockets {
		for range min(max(1, runtime.GOMAXPROCS(0)/2), maxReaders) {
			work.Go(func() { s.serveUDP(pair) })
		}
		work.Go(func() { s.serveTCP(ctx, pair.tcp) })
	}
	<-ctx.Done()
	if err := s.Close(); err != nil {
		return fmt.Errorf("closing the DNS port: %w", err)
	}
	return nil
}
