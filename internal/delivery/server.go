// Package delivery is the HTTP server that viewers talk to, the same on an origin, an edge and ndvr.
package delivery

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"net"
	"net/http"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"reeltree/internal/base/address"
	"reeltree/internal/clip"
	"reeltree/internal/delivery/front"
	"reeltree/internal/ops/admin"
	"reeltree/internal/ops/traffic"
	"reeltree/internal/security/certs"
	"reeltree/internal/security/token"
	"reeltree/internal/source"
	"reeltree/internal/timeline"
)

const (
	maxHeaderBytes = 32 << 10

	// finishTimeout is how long responses under way may take once the port has closed.
	finishTimeout = 5 * time.Second
)

// DefaultAddress is where a node serves HTTP unless told otherwise.
const DefaultAddress = ":8080"

// Check reports whether a server's addresses and limit on connections can work.
func Check(plain, secure string, maxConnections int) error {
	if maxConnections < 0 {
		return fmt.Errorf("--max-connections must be 1 or more; got %d", maxConnections)
	}
	return cmp.Or(address.Check("--http", plain), address.Check("--https", secure))
}

// Options is what a server is made of.
type Options struct {
	Web   fs.FS         // the player's files
	Drain time.Duration // how long to keep serving, with /healthz failing, once told to stop
	Log   *slog.Logger

	// MaxConnections bounds the connections; 0 means as many as there are descriptors for.
	MaxConnections int
	// Clips, if set, is a folder in which the server may make clips. It empties it.
	Clips string
	// SignKeys, if any, are those of the tokens that viewers need.
	SignKeys  []string
	TLS       certs.Config
	Roots     *x509.CertPool // who may vouch for an ACME authority; nil for the system's
	AccessLog string

	// The rest may be set between Listen and Run.

	Source source.Source
	// Link, if set, returns the handler for children under /link/, given the one for their files.
	Link func(files http.Handler) http.Handler
	// Live, if set, is told each time a viewer gets a playlist that is still growing.
	Live func(timeline.Place)
	// Sharing, if set, answers browsers that would share.
	Sharing  Sharing
	Steering Steering
}

// Server serves a plain port, and perhaps one with TLS.
type Server struct {
	Options
	Traffic traffic.Counter

	front       *front.Front
	secure      net.Listener   // nil without --https
	certificate *certs.Source  // nil without one
	tokens      *token.Checker // nil if anyone may watch
	playlists   *playlists
	pages       *pages
	clips       *clip.Exporter
	audience    audience
	draining    atomic.Bool
}

// Listen opens the ports. Connections wait there until Run.
func Listen(addr string, o Options) (_ *Server, err error) {
	s := &Server{Options: o, playlists: newPlaylists(), tokens: token.NewChecker(o.SignKeys)}
	if s.pages, err = newPages(o.Web); err != nil {
		return nil, err
	}
	listener, err := net.Listen("tcp", addr)
	if err != nil {
		return nil, fmt.Errorf("%w; choose another address with --http", err)
	}
	s.front = front.New(listener, o.MaxConnections, s.hit)
	if err := s.open(); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	s.audience.seen = map[viewer]time.Time{}
	if o.Clips != "" {
		s.clips = clip.NewExporter(o.Clips, s.readFile)
	}
	return s, nil
}

func (s *Server) open() (err error) {
	if s.TLS.HTTPS != "" {
		if s.secure, err = net.Listen("tcp", s.TLS.HTTPS); err != nil {
			return fmt.Errorf("%w; choose another address with --https", err)
		}
	}
	if s.certificate, err = certs.Open(s.TLS, s.front, s.secure, s.Roots, s.Log); err != nil {
		return err
	}
	s.Traffic.Log, err = traffic.OpenAccessLog(s.AccessLog, s.Log)
	return err
}

// URL returns where the server can be reached from this machine.
func (s *Server) URL() string { return "http://" + address.Local(s.front) }

// Secure returns a listener that speaks TLS with the server's certificate, which it must have.
func (s *Server) Secure(l net.Listener) net.Listener {
	return tls.NewListener(l, &tls.Config{GetCertificate: s.certificate.TLS.GetCertificate})
}

// Close closes the ports of a server that will not be run.
func (s *Server) Close() error {
	if s.secure != nil {
		_ = s.secure.Close()
	}
	return errors.Join(s.front.Close(), s.Traffic.Log.Close())
}

// SetDraining makes /healthz fail and clients reconnect, or ends that.
func (s *Server) SetDraining(draining bool) { s.draining.Store(draining) }

// Metrics gives the server's figures.
func (s *Server) Metrics(m admin.Metrics) {
	health := s.Health()
	m.Traffic(&s.Traffic)
	m.Gauge("viewers", "Connections that have asked for a playlist or a segment in the last 12 s.", float64(health.Viewers))
	m.Gauge("load", "The share of the node's capacity that is in use.", health.Load)
	m.Gauge("connections", "Connections that are open.", float64(s.front.Connections()))
	m.Flag("draining", "Whether the node is sending viewers elsewhere.", !health.Up)
	m.Flag("adrift", "Whether it is cut off from its parents.", health.Adrift)
}

// Run serves until ctx ends, and then drains.
func (s *Server) Run(ctx context.Context) (err error) {
	defer func() { err = errors.Join(err, s.Traffic.Log.Close()) }()
	if s.clips != nil {
		defer func() { err = errors.Join(err, s.clips.Close()) }()
	}
	stopping, stop := context.WithCancel(context.WithoutCancel(ctx))
	defer stop()
	failed := make(chan error, 2)
	servers := s.start(stopping, failed)
	select {
	case err = <-failed:
	case <-ctx.Done():
		s.SetDraining(true)
		time.Sleep(s.Drain)
	}
	stop()
	deadline := time.Now().Add(finishTimeout)
	defer s.front.Finish(deadline)
	finish, cancel := context.WithDeadline(context.WithoutCancel(ctx), deadline)
	defer cancel()
	var closing errgroup.Group
	for _, server := range servers {
		closing.Go(func() error {
			if err := server.Shutdown(finish); !errors.Is(err, context.DeadlineExceeded) {
				return err
			}
			return server.Close()
		})
	}
	return cmp.Or(err, closing.Wait(), s.front.Close()) // net/http has not closed a port that it had yet to serve
}

func (s *Server) start(stopping context.Context, failed chan<- error) []*http.Server {
	routes := s.routes(stopping)
	newServer := func(level slog.Level) *http.Server {
		return &http.Server{
			Handler: routes, ReadTimeout: front.HeaderTimeout, WriteTimeout: front.AnswerTimeout, IdleTimeout: front.IdleTimeout,
			MaxHeaderBytes: maxHeaderBytes, ErrorLog: slog.NewLogLogger(s.Log.Handler(), level),
		}
	}
	plain := newServer(slog.LevelWarn)
	if front.Attach(plain); s.certificate != nil {
		plain.Handler = s.certificate.Answer(routes)
		go s.certificate.Run(stopping)
	}
	go s.front.Run()
	go func() { failed <- plain.Serve(s.front) }()
	if s.secure == nil {
		return []*http.Server{plain}
	}
	secure := newServer(slog.LevelDebug) // anyone can fail a handshake
	secure.TLSConfig = s.certificate.TLS.Clone()
	secure.TLSConfig.NextProtos = slices.Concat([]string{"h2", "http/1.1"}, secure.TLSConfig.NextProtos)
	s.Log.Info("TLS port is open", "https", "https://"+address.Local(s.secure))
	go func() { failed <- secure.ServeTLS(s.front.Share(s.secure), "", "") }()
	return []*http.Server{plain, secure}
}
