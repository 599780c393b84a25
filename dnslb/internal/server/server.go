// Package server carries a zone's queries and answers over UDP and TCP.
package server

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"runtime"
	"strings"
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
	udp     *net.UDPConn
	tcp     net.Listener
	limiter *limiter

	// Answers counts by response code, and Limited those that the rate limit dropped or cut short.
	Answers   [32]atomic.Uint64
	Limited   atomic.Uint64
	logFailed atomic.Bool
}

// Listen opens the port for both protocols.
func Listen(addr string, o Options) (*Server, error) {
	for tries := 1; ; tries++ {
		tcp, err := net.Listen("tcp", addr)
		if err != nil {
			return nil, err
		}
		bound := tcp.Addr().(*net.TCPAddr)
		udp, err := net.ListenUDP("udp", &net.UDPAddr{IP: bound.IP, Port: bound.Port, Zone: bound.Zone})
		if err == nil {
			_ = udp.SetReadBuffer(receiveBuffer)
			return &Server{Options: o, udp: udp, tcp: tcp, limiter: newLimiter(o.RateLimit)}, nil
		}
		// A port that the system chose for TCP may be taken for UDP.
		err = errors.Join(err, tcp.Close())
		if !strings.HasSuffix(addr, ":0") || tries == 10 {
			return nil, err
		}
	}
}

// Addr returns the address that it listens on.
func (s *Server) Addr() *net.TCPAddr { return s.tcp.Addr().(*net.TCPAddr) }

// Close closes the port.
func (s *Server) Close() error { return errors.Join(s.udp.Close(), s.tcp.Close()) }

// Run serves until ctx ends.
func (s *Server) Run(ctx context.Context) error {
	var work sync.WaitGroup
	defer work.Wait()
	for range min(max(1, runtime.GOMAXPROCS(0)/2), maxReaders) {
		work.Go(s.serveUDP)
	}
	work.Go(func() { s.serveTCP(ctx) })
	<-ctx.Done()
	if err := s.Close(); err != nil {
		return fmt.Errorf("closing the DNS port: %w", err)
	}
	return nil
}
